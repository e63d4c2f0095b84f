//go:build deployments

package deployments_test

import (
	"os/exec"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	strictjson "sigs.k8s.io/json"
	"sigs.k8s.io/yaml"

	"github.com/headroomdb/headroom/internal/testbed"
)

// custom is a custom resource. Its spec has only the fields that the chart uses.
type custom[Spec any] struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata"`
	Spec              Spec `json:"spec"`
}

type serviceMonitor struct {
	JobLabel  string               `json:"jobLabel"`
	Selector  metav1.LabelSelector `json:"selector"`
	Endpoints []struct {
		Port          string `json:"port"`
		Path          string `json:"path"`
		Scheme        string `json:"scheme"`
		Authorization struct {
			Credentials corev1.SecretKeySelector `json:"credentials"`
		} `json:"authorization"`
		TLSConfig struct {
			ServerName string `json:"serverName"`
		} `json:"tlsConfig"`
	} `json:"endpoints"`
}

type scaledObject struct {
	Target   corev1.ObjectReference `json:"scaleTargetRef"`
	Min      int                    `json:"minReplicaCount"`
	Max      int                    `json:"maxReplicaCount"`
	Triggers []struct {
		Type           string                      `json:"type"`
		MetricType     string                      `json:"metricType"`
		Metadata       map[string]string           `json:"metadata"`
		Authentication corev1.LocalObjectReference `json:"authenticationRef"`
	} `json:"triggers"`
}

type triggerAuthentication struct {
	Secrets []struct {
		Parameter string `json:"parameter"`
		Name      string `json:"name"`
		Key       string `json:"key"`
	} `json:"secretTargetRef"`
}

// release is all that the chart renders.
type release struct {
	accounts        []corev1.ServiceAccount
	configs         []corev1.ConfigMap
	services        []corev1.Service
	deployments     []appsv1.Deployment
	budgets         []policyv1.PodDisruptionBudget
	ingresses       []networkingv1.Ingress
	roles           []rbacv1.Role
	bindings        []rbacv1.RoleBinding
	monitors        []custom[serviceMonitor]
	scaledObjects   []custom[scaledObject]
	authentications []custom[triggerAuthentication]
}

func helm(t *testing.T, values string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.Command(given(t, "HEADROOM_HELM"), append(args, "helm/headroom", "--namespace=ops",
		"--values", testbed.File(t, t.TempDir(), "image.yaml", "image: {repository: registry.example.com/headroom, tag: test}"),
		"--values", testbed.File(t, t.TempDir(), "values.yaml", values))...)
}

// render lints the chart with these values, and decodes it. An unknown kind or field fails the test.
func render(t *testing.T, values string) (r release) {
	t.Helper()
	output(t, helm(t, values, "lint", "--strict"))
	decoders := map[string]func(*testing.T, []byte){
		"v1 ServiceAccount": into(&r.accounts), "v1 ConfigMap": into(&r.configs), "v1 Service": into(&r.services),
		"apps/v1 Deployment": into(&r.deployments), "policy/v1 PodDisruptionBudget": into(&r.budgets),
		"networking.k8s.io/v1 Ingress": into(&r.ingresses), "monitoring.coreos.com/v1 ServiceMonitor": into(&r.monitors),
		"rbac.authorization.k8s.io/v1 Role": into(&r.roles), "rbac.authorization.k8s.io/v1 RoleBinding": into(&r.bindings),
		"keda.sh/v1alpha1 ScaledObject": into(&r.scaledObjects), "keda.sh/v1alpha1 TriggerAuthentication": into(&r.authentications),
	}
	for document := range strings.SplitSeq(output(t, helm(t, values, "template", "headroom")), "\n---\n") {
		object, err := yaml.YAMLToJSONStrict([]byte(document))
		testbed.Must(t, err)
		var kind metav1.TypeMeta
		testbed.Must(t, yaml.Unmarshal(object, &kind))
		decode, known := decoders[kind.APIVersion+" "+kind.Kind]
		if !known {
			t.Fatalf("the chart should not render this:\n%s", document)
		}
		decode(t, object)
	}
	return r
}

func into[T any](list *[]T) func(*testing.T, []byte) {
	return func(t *testing.T, text []byte) {
		var object T
		if unknown, err := strictjson.UnmarshalStrict(text, &object); err != nil || len(unknown) > 0 {
			t.Fatalf("%v %v in %s", err, unknown, text)
		}
		*list = append(*list, object)
	}
}
