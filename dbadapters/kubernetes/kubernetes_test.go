package kubernetes

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"k8s.io/client-go/rest"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
)

// fakeServer serves the StatefulSet prod/db. The module in apiservertest has a real server, but only for custom resources.
type fakeServer struct {
	conformance.Wire
	mu                                  sync.Mutex
	spec, pods, ready, writer, revision int
	hpas, forbidden                     string
	// conflicts is how many writes find that the object has changed.
	conflicts int
}

func newFakeServer() *fakeServer { return &fakeServer{spec: 2, pods: 2, ready: 2} }

func (f *fakeServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	f.Answer(w, r.Method == http.MethodPut, func(w http.ResponseWriter) {
		answer, code := f.serve(r)
		if code != http.StatusOK {
			w.WriteHeader(code)
			answer = fmt.Sprintf(`{"kind": "Status", "apiVersion": "v1", "status": "Failure", "message": "%[1]s as told", "reason": %[1]q, "code": %[2]d}`,
				strings.ReplaceAll(http.StatusText(code), " ", ""), code)
		}
		fmt.Fprint(w, answer)
	})
}

func (f *fakeServer) serve(r *http.Request) (string, int) {
	const set = "/apis/apps/v1/namespaces/prod/statefulsets/db"
	meta := fmt.Sprintf(`"metadata": {"name": "db", "namespace": "prod", "resourceVersion": "%d"}`, f.revision)
	switch route := r.Method + " " + r.URL.Path; {
	case f.Has(conformance.Throttled):
		return "", http.StatusTooManyRequests
	case f.forbidden != "" && strings.Contains(route, f.forbidden):
		return "", http.StatusForbidden
	case route == "GET "+set:
		return fmt.Sprintf(`{"apiVersion": "apps/v1", "kind": "StatefulSet", %s, "status": {"readyReplicas": %d}}`, meta, f.ready), http.StatusOK
	case route == "GET /apis/autoscaling/v2/namespaces/prod/horizontalpodautoscalers":
		return fmt.Sprintf(`{"apiVersion": "autoscaling/v2", "kind": "HorizontalPodAutoscalerList", "items": [%s]}`, f.hpas), http.StatusOK
	case route == "GET /api/v1/namespaces/prod/pods" && r.FormValue("labelSelector") == "role=primary":
		return fmt.Sprintf(`{"apiVersion": "v1", "kind": "PodList", "items": [{"metadata": {"name": "db-%d"}}, {"metadata": {"name": "db-old-7"}}]}`, f.writer), http.StatusOK
	case route == "PUT "+set+"/scale":
		var scale struct {
			Metadata struct{ ResourceVersion string }
			Spec     struct{ Replicas int }
		}
		if f.conflicts--; json.NewDecoder(r.Body).Decode(&scale) != nil || f.conflicts >= 0 || scale.Metadata.ResourceVersion != fmt.Sprint(f.revision) {
			return "", http.StatusConflict
		}
		if r.FormValue("dryRun") == "" {
			f.spec, f.revision = scale.Spec.Replicas, f.revision+1
		}
	case route != "GET "+set+"/scale":
		return "", http.StatusNotFound
	}
	return fmt.Sprintf(`{"apiVersion": "autoscaling/v1", "kind": "Scale", %s, "spec": {"replicas": %d}, "status": {"replicas": %d}}`, meta, f.spec, f.pods), http.StatusOK
}

func (f *fakeServer) locked(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fakeServer) start(t *testing.T) func() dbadapters.Target {
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	return func() dbadapters.Target {
		target, err := NewTarget(&rest.Config{Host: server.URL, BearerToken: "test"}, Config{Kind: "statefulset", Namespace: "prod", Name: "db", WriterSelector: "role=primary"})
		if err != nil {
			t.Fatal(err)
		}
		return target
	}
}

func TestStatefulSetConformance(t *testing.T) {
	conformance.Run(t, func(t *testing.T) conformance.Provider {
		f := newFakeServer()
		return conformance.Provider{
			Open: f.start(t), Inject: f.Inject,
			Nodes: func() (nodes []conformance.Node) {
				f.locked(func() {
					for i := range f.spec {
						nodes = append(nodes, conformance.Node{Name: fmt.Sprint("db-", i), Writer: i == f.writer})
					}
				})
				return nodes
			},
			Settle: func() {
				f.locked(func() {
					if f.pods = f.spec; !f.Has(conformance.FailStarts) {
						f.ready = f.spec
					}
				})
			},
			Promote: func() { f.locked(func() { f.writer = f.spec - 1 }) },
		}
	})
}

func TestWhatStandsInTheWayIsNamedByTheCheckToo(t *testing.T) {
	hpa := func(kind string) string {
		return fmt.Sprintf(`{"metadata": {"name": "cpu"}, "spec": {"scaleTargetRef": {"kind": %q, "name": "db"}}}`, kind)
	}
	for part, change := range map[string]func(*fakeServer){
		"the HorizontalPodAutoscaler cpu also scales db": func(f *fakeServer) { f.hpas = hpa("StatefulSet") },
		"look for another autoscaler: Forbidden":         func(f *fakeServer) { f.forbidden = "horizontalpodautoscalers" },
		"Forbidden as told":                              func(f *fakeServer) { f.forbidden = "PUT" },
		"":                                               func(f *fakeServer) { f.hpas, f.conflicts = hpa("Deployment"), 2 },
	} {
		f := newFakeServer()
		change(f)
		target := f.start(t)()
		checked := target.(dbadapters.Checker).Check(t.Context())
		if f.revision != 0 {
			t.Errorf("%s: the check has written", part)
		}
		for _, err := range []error{checked, target.Scale(t.Context(), dbadapters.Request{Nodes: 3})} {
			_, refused := errors.AsType[*dbadapters.RefusedError](err)
			if part == "" && (err != nil || f.spec != 3) || part != "" && (!refused || !strings.Contains(err.Error(), part) || f.spec != 2) {
				t.Errorf("got %v and %d replicas, want %q", err, f.spec, part)
			}
		}
	}
}

func ExampleNewTarget() {
	// A loopback server stands for the API server here.
	server := httptest.NewServer(newFakeServer())
	defer server.Close()
	target, _ := NewTarget(&rest.Config{Host: server.URL}, Config{Kind: "statefulset", Namespace: "prod", Name: "db"})
	err := target.Scale(context.Background(), dbadapters.Request{Nodes: 3})
	status, _ := target.Status(context.Background())
	fmt.Println(status.Requested, status.Ready, err)
	// Output: 3 2 <nil>
}
