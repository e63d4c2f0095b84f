package providers

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/testbed"
)

func TestMain(m *testing.M) {
	os.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	os.Exit(m.Run())
}

const everyKind = `
connections:
  - {name: prometheus, prometheus: {url: "$TLS", bearer_token: &secret {file: "$DIR/secret"}, tls: &tls {ca_file: "$DIR/ca"}}}
  - {name: aws, aws: {region: eu-west-1, endpoint: "$URL", access_key_id: {env: KEY_ID}, secret_access_key: *secret}}
  - {name: alibaba, alibaba: {endpoint: "$URL", access_key_id: {env: KEY_ID}, access_key_secret: *secret}}
  - {name: kubernetes, kubernetes: {kubeconfig: "$DIR/kubeconfig"}}
  - {name: webhook, webhook: {url: "$TLS/hook", secret: *secret, tls: *tls}}
  - {name: command, command: {run: [/bin/sh, -c, 'echo "$TOKEN" >&2; exit 1'], env: {TOKEN: *secret}}}
clusters:
  - name: a
    source: {prometheus: {connection: prometheus, query: up}}
    provider: {kubernetes: {connection: kubernetes, kind: cloudnativepg, namespace: prod, name: db}}
  - {name: b, source: {cloudwatch: {connection: aws, cluster: db}}, provider: {aurora: {connection: aws, cluster: db}}}
  - {name: c, source: {polardb: {connection: alibaba, cluster: db}}, provider: {polardb: {connection: alibaba, cluster: db}}}
  - {name: d, provider: {webhook: {connection: webhook}}}
  - {name: e, provider: {command: {connection: command}}}
`

func TestEachKindReachesItsServerAndNoSecretComesBack(t *testing.T) {
	var mu sync.Mutex
	var seen string
	// Every server says no, and is careless enough to repeat the secret.
	careless := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		seen += fmt.Sprintln(r.URL.Path, r.Header.Get("Authorization"))
		w.WriteHeader(http.StatusBadRequest)
		if r.PostFormValue("Action") != "" {
			fmt.Fprint(w, `<ErrorResponse><Error><Code>AccessDenied</Code><Message>hunter2</Message></Error></ErrorResponse>`)
		} else if !strings.HasPrefix(r.URL.Path, "/apis/") {
			fmt.Fprint(w, `{"status": "error", "errorType": "bad_data", "error": "hunter2", "Code": "Forbidden", "Message": "hunter2"}`)
		}
	})
	plain, secure, dir := httptest.NewServer(careless), httptest.NewTLSServer(careless), t.TempDir()
	defer plain.Close()
	defer secure.Close()
	t.Setenv("KEY_ID", "AKIDTEST")
	testbed.File(t, dir, "secret", "hunter2\n")
	testbed.File(t, dir, "ca", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})))
	testbed.File(t, dir, "kubeconfig", fmt.Sprintf(`{current-context: c, clusters: [{name: c, cluster: {server: %q, certificate-authority: ca}}],
  users: [{name: u, user: {token: kube}}], contexts: [{name: c, context: {cluster: c, user: u}}]}`, secure.URL))
	file, err := config.Load(testbed.File(t, dir, "headroom.yaml", strings.NewReplacer("$URL", plain.URL, "$TLS", secure.URL, "$DIR", dir).Replace(everyKind)))
	testbed.Must(t, err)

	registry := &Registry{Connections: file.Connections}
	check := func(origin store.Origin) (said string) {
		for _, settings := range file.Clusters {
			said += fmt.Sprintln(registry.Check(t.Context(), store.Cluster{Name: settings.Name, Origin: origin, Settings: settings}, time.Now()))
		}
		return said
	}
	if said := check(store.FromAPI); seen != "" || strings.Count(said, "api: true") != 8 {
		t.Fatalf("clusters that the file does not declare have reached\n%s and say\n%s", seen, said)
	}
	if said := check(store.FromConfig); strings.Contains(said, "hunter2") || strings.Count(said, "[secret]") != 7 {
		t.Errorf("the checks say\n%s", said)
	}
	testbed.File(t, dir, "secret", "rotated")
	check(store.FromConfig)
	for _, want := range []string{
		"/api/v1/query_range Bearer hunter2", "/api/v1/query_range Bearer rotated", "/apis/postgresql.cnpg.io/v1/namespaces/prod/clusters/db Bearer kube",
		"/operation/GetMetricData AWS4-HMAC-SHA256 Credential=AKIDTEST/", "/eu-west-1/rds/aws4_request", "/ ACS3-HMAC-SHA256 Credential=AKIDTEST,", "/hook",
	} {
		if !strings.Contains(seen, want) {
			t.Errorf("%q is missing from\n%s", want, seen)
		}
	}
}

func TestAClusterThatLeavesTheFileLosesItsCommand(t *testing.T) {
	registry := &Registry{Connections: config.Connections{{Name: "script", Command: &config.CommandConnection{Run: []string{"/bin/echo", `{"requested": 1, "ready": 1}`}}}}}
	c := store.Cluster{ID: 1, Origin: store.FromConfig, Settings: config.Cluster{Provider: &config.Provider{Command: &config.Connected{Connection: "script"}}}}
	_, declared := registry.Target(c).Status(t.Context())
	c.Origin = store.FromAPI
	if _, dropped := registry.Target(c).Status(t.Context()); declared != nil || dropped == nil {
		t.Errorf("got %v, and then %v", declared, dropped)
	}
}

// This judges the addresses as text. Nothing is dialled.
func TestMetadataAddressesAreRefused(t *testing.T) {
	for address, refused := range map[string]bool{
		"169.254.169.254:80": true, "[::ffff:169.254.170.2]:80": true, "[fe80::1%eth0]:80": true, "[fd00:ec2::254]:80": true, "100.100.100.200:80": true,
		"127.0.0.1:9090": false, "192.0.2.7:9090": false,
	} {
		if err := refuseMetadata(address); (err != nil) != refused {
			t.Errorf("%s: got %v", address, err)
		}
	}
}
