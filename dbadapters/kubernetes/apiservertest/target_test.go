package apiservertest

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/dynamic"
	"k8s.io/client-go/rest"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
	"github.com/headroomdb/headroom/dbadapters/kubernetes"
	"github.com/headroomdb/headroom/internal/testbed"
)

// database is one custom resource. The test stands in for its operator, and for the network.
type database struct {
	*testing.T
	definition
	conformance.Wire
	server  server
	objects dynamic.ResourceInterface
	config  kubernetes.Config
	// beforeWrite, if set, runs once, just before the target's next write.
	beforeWrite func()
}

func (s server) create(t *testing.T, d definition, kind, spec string) *database {
	db := &database{T: t, definition: d, server: s, config: kubernetes.Config{Kind: kind, Namespace: namespace(t), Name: "db"}}
	db.objects = s.client.Resource(d.GroupVersionResource).Namespace(db.config.Namespace)
	_, err := db.objects.Create(t.Context(), object(t, `{"apiVersion": %q, "kind": %q, "metadata": {"name": "db"}, "spec": {%s}}`, d.GroupVersion(), d.kind, spec), metav1.CreateOptions{})
	testbed.Must(t, err)
	return db
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func (db *database) open() dbadapters.Target {
	config := rest.CopyConfig(db.server.config)
	config.Wrap(func(next http.RoundTripper) http.RoundTripper {
		return roundTripper(func(r *http.Request) (*http.Response, error) {
			if db.Has(conformance.Throttled) {
				return &http.Response{StatusCode: http.StatusTooManyRequests, Body: io.NopCloser(strings.NewReader("")), Request: r}, nil
			}
			if hook := db.beforeWrite; hook != nil && r.Method == http.MethodPut {
				db.beforeWrite = nil
				hook()
			}
			response, err := next.RoundTrip(r)
			if err == nil && r.Method == http.MethodPut && db.Has(conformance.LoseReply) {
				return nil, errors.Join(errors.New("the reply was lost"), response.Body.Close())
			}
			return response, err
		})
	})
	target, err := kubernetes.NewTarget(config, db.config)
	testbed.Must(db, err)
	return target
}

func (db *database) patch(text string, subresources ...string) {
	_, err := db.objects.Patch(db.Context(), "db", types.MergePatchType, []byte(text), metav1.PatchOptions{}, subresources...)
	testbed.Must(db, err)
}

func (db *database) spec() int {
	found, err := db.objects.Get(db.Context(), "db", metav1.GetOptions{})
	testbed.Must(db, err)
	count, _, _ := unstructured.NestedInt64(found.Object, "spec", db.count)
	return int(count)
}

func (db *database) settle() {
	if db.patch(fmt.Sprintf(`{"status": {%q: %d}}`, db.count, db.spec()), "status"); !db.Has(conformance.FailStarts) {
		db.patch(fmt.Sprintf(`{"status": {%q: %d}}`, db.ready, db.spec()), "status")
	}
}

func (db *database) provider() conformance.Provider {
	db.settle()
	return conformance.Provider{Open: db.open, Settle: db.settle, Inject: db.Inject, Nodes: func() (nodes []conformance.Node) {
		for i := range db.spec() {
			nodes = append(nodes, conformance.Node{Name: fmt.Sprint("db-", i+1), Writer: i == 0})
		}
		return nodes
	}}
}

// wantRefused checks that a change is refused for a reason, and that the count stays.
func (db *database) wantRefused(nodes int, reason string) {
	db.Helper()
	before, err := db.spec(), db.open().Scale(db.Context(), dbadapters.Request{Nodes: nodes})
	if _, refused := errors.AsType[*dbadapters.RefusedError](err); !refused || !strings.Contains(err.Error(), reason) || db.spec() != before {
		db.Errorf("scale to %d: got %v and %d, want %q and %d", nodes, err, db.spec(), reason, before)
	}
}

func TestReal(t *testing.T) {
	s := startServer(t)
	t.Run("cloudnativepg", func(t *testing.T) {
		conformance.Run(t, func(t *testing.T) conformance.Provider {
			return s.create(t, cloudNativePG, "cloudnativepg", `"instances": 3, "maxSyncReplicas": 1`).provider()
		})
	})
	t.Run("tidbgroup", func(t *testing.T) {
		conformance.Run(t, func(t *testing.T) conformance.Provider {
			return s.create(t, tidbGroup, "tidbgroup", `"replicas": 2`).provider()
		})
	})
	t.Run("floors", func(t *testing.T) {
		db := s.create(t, cloudNativePG, "cloudnativepg", `"instances": 6, "postgresql": {"synchronous": {"number": 3, "standbyNamesPost": ["dr"]}}`)
		db.wantRefused(2, "cannot go under 3")
		db.wantRefused(21, "less than or equal to 20")
		// The floor rises between the target's read and its write.
		db.beforeWrite = func() { db.patch(`{"spec": {"maxSyncReplicas": 4}}`) }
		db.wantRefused(3, "cannot go under 5")
		db.patch(`{"status": {"currentPrimary": "db-1", "targetPrimary": "db-6"}}`, "status")
		db.wantRefused(5, "moving to db-6")
	})
	t.Run("a custom kind from zero", func(t *testing.T) {
		db := s.create(t, tidbGroup, "custom", `"replicas": 0`)
		db.config.Resource, db.config.ReadyField = "core.pingcap.com/v1alpha1/tidbgroups", "status.up.count"
		db.beforeWrite = func() { db.patch(`{"status": {"replicas": 3, "up": {"count": 1}}}`, "status") }
		testbed.Must(t, db.open().Scale(t.Context(), dbadapters.Request{Nodes: 2}))
		if status, err := db.open().Status(t.Context()); err != nil || status.Requested != 2 || status.Ready != 1 || status.Draining != 1 {
			t.Errorf("got %+v (%v)", status, err)
		}
	})
	t.Run("another autoscaler", func(t *testing.T) {
		db := s.create(t, tidbGroup, "tidbgroup", `"replicas": 2`)
		checker := db.open().(dbadapters.Checker)
		testbed.Must(t, checker.Check(t.Context()))
		s.create(t, scaledObject, "", `"scaleTargetRef": {"kind": "TiDBGroup", "name": "db"}`)
		if db.wantRefused(3, "the ScaledObject db also scales db"); checker.Check(t.Context()) == nil {
			t.Error("the check finds nothing")
		}
	})
}
