//go:build deployments

package deployments_test

import (
	"crypto/x509"
	"encoding/pem"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/testbed"
)

const everything = `
config:
  clusters: [{name: orders, nodes: 3, policy: {capacity: 2000000}}]
image: {pullSecrets: [{name: registry}]}
rbac:
  targets: [{kind: statefulset, namespace: prod, name: orders}]
controller: {replicas: 3, extraArgs: [--rate-limit=50], nodeSelector: {pool: system}}
training: {replicas: 2, extraArgs: [--trainers=2], tolerations: [{key: batch, operator: Exists}]}
env: [{name: HEADROOM_DEVICE, value: cpu}]
envFrom: [{secretRef: {name: webhooks}}]
volumes: [{name: scratch, emptyDir: {}}]
volumeMounts: [{name: scratch, mountPath: /scratch}]
podLabels: {team: databases}
podAnnotations: {owner: databases}
serviceAccount: {annotations: {role: headroom}}
service: {port: 443}
tls: {secretName: certificate}
ingress: {host: headroom.example.com, className: internal, tlsSecretName: certificate}
serviceMonitor: {enabled: true, labels: {release: monitoring}, tlsConfig: {serverName: example.com}}
keda:
  scaledObjects:
    - {cluster: orders, namespace: prod, target: {apiVersion: apps/v1, kind: StatefulSet, name: orders}, min: 2, max: 5, token: {secretName: viewer, key: token}}
`

// podLaunch does what the kubelet would: it fills the volumes, and looks up the secrets.
func podLaunch(t *testing.T, pod corev1.PodSpec, objects map[string]map[string]string) launch {
	t.Helper()
	l := launch{args: pod.Containers[0].Args}
	for _, variable := range pod.Containers[0].Env {
		if from := variable.ValueFrom; from != nil {
			variable.Value = objects["secret/"+from.SecretKeyRef.Name][from.SecretKeyRef.Key]
		}
		l.env = append(l.env, variable.Name+"="+variable.Value)
	}
	for _, mount := range pod.Containers[0].VolumeMounts {
		var files map[string]string
		switch volume := pod.Volumes[slices.IndexFunc(pod.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })]; {
		case volume.ConfigMap != nil:
			files = objects["configmap/"+volume.ConfigMap.Name]
		case volume.Secret != nil:
			files = objects["secret/"+volume.Secret.SecretName]
		}
		for name, text := range files {
			l.mounts = append(l.mounts, mount.MountPath+"/"+name, testbed.File(t, t.TempDir(), name, text))
		}
	}
	return l
}

// certificate returns the files of a TLS secret, and a client that trusts them.
func certificate(t *testing.T) (map[string]string, *http.Client) {
	t.Helper()
	lender := httptest.NewTLSServer(nil)
	t.Cleanup(lender.Close)
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	testbed.Must(t, err)
	return map[string]string{
		"tls.crt": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})),
		"tls.key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})),
	}, lender.Client()
}

// startPods starts two pods of each Deployment at once on an empty database, and waits for their probes.
func startPods(t *testing.T, r release) (servers []*server) {
	t.Helper()
	files, client := certificate(t)
	objects := map[string]map[string]string{
		"secret/headroom": {"database-url": pgtest.EmptyURL(t), "first-token": firstToken}, "secret/certificate": files,
		"configmap/" + r.configs[0].Name: r.configs[0].Data,
	}
	for _, deployment := range slices.Repeat(r.deployments, 2) {
		servers = append(servers, podLaunch(t, deployment.Spec.Template.Spec, objects).start(t, given(t, "HEADROOM_PROGRAM")))
	}
	for i, s := range servers {
		container := r.deployments[i%len(r.deployments)].Spec.Template.Spec.Containers[0]
		for _, probe := range []*corev1.Probe{container.StartupProbe, container.LivenessProbe, container.ReadinessProbe} {
			s.client, s.url = client, strings.ToLower(string(probe.HTTPGet.Scheme))+"://"+s.address
			s.await(probe.HTTPGet.Path)
		}
		s.wantGuarded()
	}
	return servers
}

func TestByDefaultThePodsServeAndHaveNoRights(t *testing.T) {
	r := render(t, "")
	if len(r.deployments) != 1 || len(r.budgets) != 1 || len(r.roles)+len(r.bindings)+len(r.monitors)+len(r.ingresses)+len(r.scaledObjects) != 0 {
		t.Fatalf("got %+v", r)
	}
	pod := r.deployments[0].Spec.Template.Spec
	if *pod.AutomountServiceAccountToken || !slices.Contains(pod.Containers[0].Args, "--work=control,collection,training") {
		t.Errorf("got %+v, want a pod that does all the work without an API token", pod)
	}
	for _, s := range startPods(t, r) {
		s.stop()
	}
}

func TestWithEveryOptionThePodsServeWhatOthersAskFor(t *testing.T) {
	r := render(t, everything)
	trigger := r.scaledObjects[0].Spec.Triggers[0]
	desired, ours := strings.CutPrefix(trigger.Metadata["url"], "https://headroom.ops.svc:443")
	if !ours || trigger.Authentication.Name != r.authentications[0].Name || trigger.MetricType != "AverageValue" || trigger.Metadata["targetValue"] != "1" {
		t.Errorf("got the trigger %+v", trigger)
	}
	for _, s := range startPods(t, r) {
		s.want(r.monitors[0].Spec.Endpoints[0].Path, firstToken, http.StatusOK, "headroom_database_up 1")
		// The cluster is known, but has no load to decide on.
		s.want(desired, firstToken, http.StatusServiceUnavailable, "")
		s.stop()
	}
}

func TestSelectorsFindTheirPodsAndThePodsAreRestricted(t *testing.T) {
	r := render(t, everything)
	selects := func(selector, of map[string]string) bool {
		return labels.SelectorFromSet(selector).Matches(labels.Set(of))
	}
	for _, deployment := range r.deployments {
		template, controls := deployment.Spec.Template, deployment.Name == "headroom"
		pod, container := template.Spec.SecurityContext, template.Spec.Containers[0].SecurityContext
		facts := map[string]bool{
			"it selects its pods":           selects(deployment.Spec.Selector.MatchLabels, template.Labels),
			"only controllers are budgeted": selects(r.budgets[0].Spec.Selector.MatchLabels, template.Labels) == controls,
			"only controllers have a token": *template.Spec.AutomountServiceAccountToken == controls,
			"it is not root":                *pod.RunAsNonRoot && *pod.RunAsUser > 0 && !*container.AllowPrivilegeEscalation,
			"it has a seccomp profile":      pod.SeccompProfile.Type == corev1.SeccompProfileTypeRuntimeDefault,
			"it has no capabilities":        slices.Equal(container.Capabilities.Drop, []corev1.Capability{"ALL"}),
			"its root is read-only":         *container.ReadOnlyRootFilesystem,
		}
		for _, service := range r.services {
			scraped := selects(r.monitors[0].Spec.Selector.MatchLabels, service.Labels)
			facts["only the Service for metrics is scraped: "+service.Name] = scraped == (service.Name == "headroom-metrics")
			facts["users reach controllers, and Prometheus all: "+service.Name] = selects(service.Spec.Selector, template.Labels) == (controls || scraped)
		}
		for fact, holds := range facts {
			if !holds {
				t.Errorf("%s: it is not true that %s", deployment.Name, fact)
			}
		}
	}
}

func TestANewConfigurationRestartsThePods(t *testing.T) {
	before, after := render(t, ""), render(t, "config: {clusters: [{name: orders}]}")
	if maps.Equal(before.deployments[0].Spec.Template.Annotations, after.deployments[0].Spec.Template.Annotations) {
		t.Error("the pods' annotations are the same")
	}
}

func TestTheExamplesAreValid(t *testing.T) {
	scaling, keda := render(t, read(t, "helm/examples/cloudnativepg.yaml")), render(t, read(t, "helm/examples/keda.yaml"))
	if len(scaling.roles) != 1 || len(keda.roles) != 0 || len(keda.scaledObjects) != 1 {
		t.Errorf("got %+v and %+v, want a Role in the first and a ScaledObject in the second", scaling, keda)
	}
	for _, r := range []release{scaling, keda} {
		wantValid(t, r.configs[0].Data["headroom.yaml"], "clusters: 1")
	}
}

func TestBadValuesAreRefusedByName(t *testing.T) {
	for values, part := range map[string]string{
		`image: {repository: ""}`:   "repository",
		"replicaCount: 3":           "replicaCount",
		"controller: {replicas: x}": "replicas",
		"rbac: {targets: [{kind: custom, namespace: prod, name: orders}]}":   "resource",
		"rbac: {targets: [{kind: statefulset, namespace: prod, name: '*'}]}": "name",
		strings.Replace(everything, "min: 2", "min: 0", 1):                   "min",
		strings.Replace(everything, "min: 2", "min: 6", 1):                   "over its max",
	} {
		if out, err := helm(t, values, "template", "headroom").CombinedOutput(); err == nil || !strings.Contains(string(out), part) {
			t.Errorf("%s: got %v and %.300s, want an error about %s", values, err, out, part)
		}
	}
}
