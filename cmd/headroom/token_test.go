package main

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/synth"
)

func TestWithATokenItServesHTTPSOnAnyAddress(t *testing.T) {
	in, dir, secret := newInstallation(t), t.TempDir(), strings.Repeat("s3cret", 6)
	// This server lends its certificate, and a client that trusts it.
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	file := func(name string, content []byte) string {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	certFile := file("cert", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))
	keyFile := file("key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	create := "token create ada --role viewer --secret-file " + file("secret", []byte(secret+"\n"))

	in.want("token create ada", "", 1, "--role is missing")
	in.want("token create ada --role root", "", 1, "choose viewer")
	in.want("token create ada --role admin --secret-file "+file("short", []byte("abc")), "", 1, "32 or more")
	in.want("serve --tls-cert "+certFile, "", 1, "give both")
	in.want(create, "", 0, "has the role viewer")
	in.serve("--listen", "0.0.0.0:0", "--tls-cert", certFile, "--tls-key", keyFile)
	want := func(status int) {
		t.Helper()
		request, _ := http.NewRequest(http.MethodGet, "https://127.0.0.1"+in.url[strings.LastIndex(in.url, ":"):]+"/api/v1/clusters", nil)
		request.Header.Set("Authorization", "Bearer "+secret)
		response, err := lender.Client().Do(request)
		if err != nil {
			t.Fatal(err)
		}
		if response.Body.Close(); response.StatusCode != status {
			t.Errorf("got %s, want %d", response.Status, status)
		}
	}
	want(http.StatusOK)
	in.want(create, "", 0, "has the role viewer")
	in.want("token create ada --role admin", "", 1, "already")
	in.want("token list --format csv", "", 0, "\nada,viewer,")
	in.want("token revoke ada", "", 0, "It was the last")
	want(http.StatusUnauthorized)
	in.want("token create grace --role ingest --for 1h", "", 0, "\nhr_")
}

func TestTheFirstTokenComesFromTheEnvironmentOnlyOnce(t *testing.T) {
	in, secret := serialInstallation(t), strings.Repeat("f1rst", 7)
	want := func(token string, status int) {
		t.Helper()
		request, _ := http.NewRequest(http.MethodGet, "http://127.0.0.1"+in.url[strings.LastIndex(in.url, ":"):]+"/api/v1/tokens", nil)
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		if response.Body.Close(); response.StatusCode != status {
			t.Errorf("got %s, want %d", response.Status, status)
		}
	}
	in.want("serve --listen :0", "", 1, "secret in HEADROOM_FIRST_TOKEN")
	t.Setenv(firstTokenVariable, "short")
	in.want("serve --listen :0", "", 1, "HEADROOM_FIRST_TOKEN: the secret must be 32 or more")

	t.Setenv(firstTokenVariable, secret+"\n")
	stop := in.serve("--listen", ":0")
	want(secret, http.StatusOK)
	want("", http.StatusUnauthorized)
	in.want("token create ada --role admin", "", 0, "hr_")
	in.want("token revoke admin", "", 0, "Revoked")
	stop()

	stop = in.serve("--listen", ":0")
	want(secret, http.StatusUnauthorized)
	in.want("token revoke ada", "", 0, "It was the last")
	stop()
	in.want("serve --listen 127.0.0.1:0", "", 1, "this secret was revoked")
}

func TestAReportIsOneFileWithItsChart(t *testing.T) {
	t.Parallel()
	report := filepath.Join(t.TempDir(), "report.html")
	for line, part := range map[string]string{
		"plan - --model seasonal --capacity 1": "nodes of CPU, which needs", "backtest forecast - --model seasonal": "Models compared",
		"backtest scaling - --model seasonal --capacity 1": "Kubernetes HPA rule", "plan --forecast -": "5 nodes</b>, because",
	} {
		input := waveUntil(synth.Monday())
		if strings.Contains(line, "--forecast") {
			input = "time,q0.9\n2025-01-06T00:00:00Z,50\n2025-01-06T00:10:00Z,50\n2025-01-06T00:20:00Z,300\n"
		}
		var out bytes.Buffer
		code := run(t.Context(), append(strings.Fields(line), "--report", report), strings.NewReader(input), &out, &out)
		page, _ := os.ReadFile(report)
		if code != 0 || !bytes.Contains(page, []byte(part)) || !bytes.Contains(page, []byte(`<path class="line"`)) || bytes.Contains(page, []byte(" src=")) {
			t.Errorf("%s: got %d, a report of %d bytes, and %.300s", line, code, len(page), &out)
		}
	}
	var out bytes.Buffer
	if run(t.Context(), []string{"plan", report, "--report", report}, nil, &out, &out); !strings.Contains(out.String(), "--report is "+report+", the history itself") {
		t.Errorf("got %s", &out)
	}
}
