//go:build deployments

package deployments_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"sync"
	"testing"

	"k8s.io/client-go/rest"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/kubernetes"
	"github.com/headroomdb/headroom/internal/testbed"
)

// right is one thing that RBAC allows. A list has no name.
type right struct{ namespace, group, resource, name, verb string }

// granted returns what the release's controllers may do.
func granted(t *testing.T, r release) map[right]bool {
	t.Helper()
	rights := map[right]bool{}
	for i, role := range r.roles {
		binding := r.bindings[i]
		if binding.Namespace != role.Namespace || binding.RoleRef.Name != role.Name || len(binding.Subjects) != 1 ||
			binding.Subjects[0].Namespace != "ops" || binding.Subjects[0].Name != r.deployments[0].Spec.Template.Spec.ServiceAccountName {
			t.Errorf("%+v does not give the Role of %s to the controllers", binding, role.Namespace)
		}
		for _, rule := range role.Rules {
			if len(rule.APIGroups) != 1 || len(rule.Resources) != 1 || len(rule.ResourceNames) > 1 {
				t.Fatalf("%+v covers several things", rule)
			}
			for _, verb := range rule.Verbs {
				rights[right{role.Namespace, rule.APIGroups[0], rule.Resources[0], append(rule.ResourceNames, "")[0], verb}] = true
			}
		}
	}
	return rights
}

// recorder stands in for an API server in which every object exists, and notes the right that each request takes.
type recorder struct {
	mu   sync.Mutex
	used map[right]bool
}

var objectPath = regexp.MustCompile(`^/(?:api|apis/([^/]+))/[^/]+/namespaces/([^/]+)/([^/]+)/?([^/]*)(/scale)?$`)

func (rec *recorder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	need, body := right{resource: r.URL.Path, verb: r.Method}, `"spec": {"replicas": 3}`
	if part := objectPath.FindStringSubmatch(r.URL.Path); part != nil {
		need = right{part[2], part[1], part[3] + part[5], part[4], r.Method}
	}
	switch {
	case r.Method == http.MethodPut:
		need.verb = "update"
	case r.Method == http.MethodGet && need.name != "":
		need.verb = "get"
	case r.Method == http.MethodGet:
		need.verb, body = "list", `"items": []`
	}
	rec.mu.Lock()
	defer rec.mu.Unlock()
	rec.used[need] = true
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"apiVersion": "v1", "kind": "Object", "metadata": {"name": %q}, %s}`, need.name, body)
}

func TestTheRolesAllowExactlyWhatTheAdapterCalls(t *testing.T) {
	rec := &recorder{used: map[right]bool{}}
	api := httptest.NewServer(rec)
	defer api.Close()
	values := "rbac:\n  targets:\n"
	for _, c := range []kubernetes.Config{
		{Kind: "cloudnativepg", Namespace: "prod", Name: "orders"},
		{Kind: "statefulset", Namespace: "prod", Name: "search"},
		{Kind: "statefulset", Namespace: "cache", Name: "sessions", WriterSelector: "role=primary"},
		{Kind: "tidbgroup", Namespace: "tidb", Name: "sql"},
		{Kind: "custom", Namespace: "lab", Name: "pool", Resource: "example.com/v1/pools"},
		{Kind: "cloudnativepg", Namespace: "watched", Name: "billing"},
	} {
		readOnly := c.Namespace == "watched"
		values += fmt.Sprintf("    - kind: %s\n      namespace: %s\n      name: %s\n      readOnly: %t\n      listPods: %t\n", c.Kind, c.Namespace, c.Name, readOnly, c.WriterSelector != "")
		if c.Resource != "" {
			values += "      resource: " + c.Resource + "\n"
		}
		target, err := kubernetes.NewTarget(&rest.Config{Host: api.URL}, c)
		testbed.Must(t, err)
		_, err = target.Status(t.Context())
		testbed.Must(t, err)
		if !readOnly {
			testbed.Must(t, target.(dbadapters.Checker).Check(t.Context()))
			testbed.Must(t, target.Scale(t.Context(), dbadapters.Request{Nodes: 4}))
		}
	}
	if rights := granted(t, render(t, values)); !maps.Equal(rights, rec.used) {
		t.Errorf("granted, but not used: %+v\nused, but not granted: %+v", without(rights, rec.used), without(rec.used, rights))
	}
}

func without(these, those map[right]bool) []right {
	return slices.DeleteFunc(slices.Collect(maps.Keys(these)), func(r right) bool { return those[r] })
}
