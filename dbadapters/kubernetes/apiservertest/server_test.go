// Package apiservertest tests the Kubernetes target against a real API server for custom
// resources, on a real etcd. It is a module of its own, so that Headroom does not depend on the server.
package apiservertest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	apiserver "k8s.io/apiextensions-apiserver/pkg/cmd/server/testing"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/dynamic"
	"k8s.io/client-go/rest"
	"k8s.io/klog/v2"

	"github.com/headroomdb/headroom/internal/testbed"
)

// definition is a custom resource, and the names of its counts as its operator declares them.
type definition struct {
	schema.GroupVersionResource
	kind, count, ready string
}

var (
	cloudNativePG = definition{schema.GroupVersionResource{Group: "postgresql.cnpg.io", Version: "v1", Resource: "clusters"}, "Cluster", "instances", "readyInstances"}
	tidbGroup     = definition{schema.GroupVersionResource{Group: "core.pingcap.com", Version: "v1alpha1", Resource: "tidbgroups"}, "TiDBGroup", "replicas", "readyReplicas"}
	scaledObject  = definition{schema.GroupVersionResource{Group: "keda.sh", Version: "v1alpha1", Resource: "scaledobjects"}, "ScaledObject", "replicas", ""}
)

type server struct {
	config *rest.Config
	client dynamic.Interface
}

func startServer(t *testing.T) server {
	klog.LogToStderr(false)
	klog.SetOutput(io.Discard)
	dir, clients, peers := t.TempDir(), "http://"+testbed.Address(t), "http://"+testbed.Address(t)
	testbed.Start(t, exec.Command(testbed.Program(t, "etcd", "etcd-server"), "--data-dir", filepath.Join(dir, "etcd"),
		"--listen-client-urls", clients, "--advertise-client-urls", clients,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers))
	testbed.Await(t, "etcd", time.Minute, func() bool {
		response, err := http.Get(clients + "/health")
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
	// The server wants a core API server beside it, but needs nothing of it here.
	core := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(core.Close)
	kubeconfig := testbed.File(t, dir, "kubeconfig", fmt.Sprintf(`{"apiVersion": "v1", "kind": "Config", "current-context": "c",
		"clusters": [{"name": "c", "cluster": {"server": %q}}], "contexts": [{"name": "c", "context": {"cluster": "c"}}]}`, core.URL))
	started := apiserver.StartTestServerOrDie(t, nil, []string{
		"--etcd-servers", clients, "--kubeconfig", kubeconfig, "--authentication-kubeconfig", kubeconfig, "--authorization-kubeconfig", kubeconfig,
		"--authentication-skip-lookup", "--enable-priority-and-fairness=false", "--disable-admission-plugins",
		"NamespaceLifecycle,MutatingAdmissionWebhook,ValidatingAdmissionWebhook,ValidatingAdmissionPolicy,MutatingAdmissionPolicy",
	}, nil)
	t.Cleanup(started.TearDownFn)
	s := server{config: started.ClientConfig, client: dynamic.NewForConfigOrDie(started.ClientConfig)}
	for _, d := range []definition{cloudNativePG, tidbGroup, scaledObject} {
		s.define(t, d)
	}
	return s
}

func object(t *testing.T, format string, args ...any) *unstructured.Unstructured {
	var u unstructured.Unstructured
	testbed.Must(t, json.Unmarshal(fmt.Appendf(nil, format, args...), &u))
	return &u
}

func (s server) define(t *testing.T, d definition) {
	definitions := schema.GroupVersionResource{Group: "apiextensions.k8s.io", Version: "v1", Resource: "customresourcedefinitions"}
	_, err := s.client.Resource(definitions).Create(t.Context(), object(t, `{
		"apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition", "metadata": {"name": "%[1]s.%[2]s"},
		"spec": {"group": %[2]q, "scope": "Namespaced", "names": {"plural": %[1]q, "kind": %[3]q}, "versions": [{
			"name": %[4]q, "served": true, "storage": true,
			"schema": {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": true, "properties": {
				"spec": {"type": "object", "x-kubernetes-preserve-unknown-fields": true, "properties": {%[5]q: {"type": "integer", "maximum": 20}}}}}},
			"subresources": {"status": {}, "scale": {"specReplicasPath": ".spec.%[5]s", "statusReplicasPath": ".status.%[5]s"}}}]}}`,
		d.Resource, d.Group, d.kind, d.Version, d.count), metav1.CreateOptions{})
	testbed.Must(t, err)
	testbed.Await(t, d.Resource, time.Minute, func() bool {
		_, err := s.client.Resource(d.GroupVersionResource).List(t.Context(), metav1.ListOptions{})
		return err == nil
	})
}

// namespace returns a name that no other test has.
func namespace(t *testing.T) string {
	name := strings.ToLower(strings.NewReplacer("/", "-", "_", "-", "'", "").Replace(t.Name()))
	return strings.Trim(name[max(0, len(name)-60):], "-")
}
