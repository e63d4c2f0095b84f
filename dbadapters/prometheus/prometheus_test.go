package prometheus

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
	"github.com/headroomdb/headroom/internal/testbed"
)

// start runs a real Prometheus with TLS and basic authentication. It has an hour of two nodes'
// CPU counters from a time on, and a remote store that is down.
func start(t *testing.T, from time.Time) Config {
	program, promtool := testbed.Program(t, "prometheus", "prometheus"), testbed.Program(t, "promtool", "prometheus")
	dir, address := t.TempDir(), testbed.Address(t)
	history := "# TYPE cpu_seconds counter\n"
	for node, cores := range []float64{0.5, 2} {
		for second := 0; second <= 3600; second += 15 {
			history += fmt.Sprintf("cpu_seconds_total{job=\"db\",pod=\"db-%d\"} %g %d\n", node+1, cores*float64(second), from.Unix()+int64(second))
		}
	}
	data := filepath.Join(dir, "data")
	if output, err := exec.Command(promtool, "tsdb", "create-blocks-from", "openmetrics", testbed.File(t, dir, "history", history+"# EOF\n"), data).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	remote, certified := httptest.NewServer(http.NotFoundHandler()), httptest.NewTLSServer(nil)
	t.Cleanup(remote.Close)
	defer certified.Close()
	key, err := x509.MarshalPKCS8PrivateKey(certified.TLS.Certificates[0].PrivateKey)
	testbed.Must(t, err)
	hash, err := bcrypt.GenerateFromPassword([]byte("s3cret"), bcrypt.MinCost)
	testbed.Must(t, err)
	testbed.File(t, dir, "cert", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certified.Certificate().Raw})))
	testbed.File(t, dir, "key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	testbed.Start(t, exec.Command(program, "--web.listen-address", address, "--storage.tsdb.path", data,
		"--config.file", testbed.File(t, dir, "main.yml", fmt.Sprintf(`remote_read: [{url: %q, read_recent: true, required_matchers: {store: remote}}]`, remote.URL)),
		"--web.config.file", testbed.File(t, dir, "web.yml", fmt.Sprintf(`{tls_server_config: {cert_file: cert, key_file: key}, basic_auth_users: {ada: %q}}`, hash))))
	config := Config{URL: "https://" + address + "/", Transport: certified.Client().Transport, Username: "ada", Password: conformance.Fixed("s3cret"), Query: "vector(1)"}
	testbed.Await(t, "Prometheus", time.Minute, func() bool {
		_, err := NewSource(config).Samples(t.Context(), from, from.Add(time.Minute))
		return err == nil
	})
	return config
}

// summary gives each node's count of samples and their mean, or the error.
func summary(ctx context.Context, config Config, from, to time.Time) string {
	samples, err := NewSource(config).Samples(ctx, from, to)
	if err != nil {
		return err.Error()
	}
	counts, sums, text := map[string]float64{}, map[string]float64{}, map[string]string{}
	for _, s := range samples {
		counts[s.Node]++
		sums[s.Node] += s.Value
	}
	for node := range maps.Keys(counts) {
		text[node] = fmt.Sprintf("%gx%.3g", counts[node], sums[node]/counts[node])
	}
	return fmt.Sprint(text)
}

func TestOnRealPrometheus(t *testing.T) {
	begin := time.Now().Add(-6 * time.Hour).Truncate(time.Hour)
	base := start(t, begin)
	from, to := begin.Add(9*time.Minute+time.Second), begin.Add(40*time.Minute)
	target, _ := url.Parse(base.URL)
	gateway := httptest.NewServer(&httputil.ReverseProxy{Transport: base.Transport, Rewrite: func(r *httputil.ProxyRequest) {
		if r.SetURL(target); r.In.Header.Get("Authorization") == "Bearer t0ken" && r.In.Header.Get("X-Scope-OrgID") == "team" {
			r.Out.SetBasicAuth("ada", "s3cret")
		}
	}})
	defer gateway.Close()

	const rate, partial = "rate(cpu_seconds_total[2m])", `sum(rate(cpu_seconds_total[2m])) or sum(cpu_seconds_total{store="remote"})`
	for want, change := range map[string]func(*Config){
		"map[db-1:30x0.5 db-2:30x2]":                       func(c *Config) { c.Query, c.NodeLabel = rate, "pod" },
		"map[db-1:30x50 db-2:30x200]":                      func(c *Config) { c.Query = "100 * sum by (pod) (" + rate + ")" },
		"map[job=db,pod=db-1:30x0.5 job=db,pod=db-2:30x2]": func(c *Config) { c.Query = rate },
		"map[:30x2.5]":                                     func(c *Config) { c.Query, c.AcceptWarnings = partial, true },
		"the answer may be partial":                        func(c *Config) { c.Query = partial },
		"map[]":                                            func(c *Config) { c.Query = rate + " / 0" },
		"map[:15x1]":                                       func(c *Config) { c.Query = "vector(time() % 120 / (time() % 120))" },
		`two series are of the node "db"`:                  func(c *Config) { c.Query, c.NodeLabel = rate, "job" },
		"one of [job pod]":                                 func(c *Config) { c.Query, c.NodeLabel = rate, "host" },
		"either the nodes or their total":                  func(c *Config) { c.Query = rate + " or vector(1)" },
		"the query failed (bad_data)":                      func(c *Config) { c.Query = "rate(" },
		"401 Unauthorized: check":                          func(c *Config) { c.Password = conformance.Fixed("wrong") },
		"certificate":                                      func(c *Config) { c.Transport = nil },
		"404 Not Found, and not as Prometheus does":        func(c *Config) { c.URL += "elsewhere" },
		"map[:30x7]": func(c *Config) {
			*c = Config{URL: gateway.URL, BearerToken: conformance.Fixed("t0ken"), Tenant: "team", Query: "vector(7)"}
		},
	} {
		config := base
		if change(&config); !strings.Contains(summary(t.Context(), config, from, to), want) {
			t.Errorf("%s: got %s, want %s", config.Query, summary(t.Context(), config, from, to), want)
		}
	}

	// Ten days are more points than the server gives at once.
	base.Query, from = "vector(time())", begin.Add(-240*time.Hour)
	samples, err := NewSource(base).Samples(t.Context(), from, begin)
	if err != nil || len(samples) != 240*60 {
		t.Fatalf("got %d samples (%v)", len(samples), err)
	}
	for i, s := range samples {
		if at := from.Add(time.Duration(i) * time.Minute); !s.Time.Equal(at) || s.Value != float64(at.Unix()) {
			t.Fatalf("sample %d is %+v", i, s)
		}
	}
}

func TestAPassingFailureIsRetriedAndAStrangersReplyIsNotQuoted(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1) == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprint(w, `{"status": "error", "error": "private"}`)
	}))
	defer server.Close()
	got := summary(t.Context(), Config{URL: server.URL}, time.Now().Add(-time.Hour), time.Now())
	if calls.Load() != 2 || !strings.Contains(got, "200 OK, and not as Prometheus") || strings.Contains(got, "private") {
		t.Errorf("after %d calls: %s", calls.Load(), got)
	}
}

func ExampleNewSource() {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"status": "success", "data": {"resultType": "matrix", "result": [{"metric": {"pod": "db-1"}, "values": [[60, "0.4"], [120, "NaN"]]}]}}`)
	}))
	defer server.Close()
	source := NewSource(Config{URL: server.URL, Query: "sum by (pod) (rate(container_cpu_usage_seconds_total[2m]))"})
	fmt.Println(source.Samples(context.Background(), time.Unix(60, 0), time.Unix(180, 0)))
	// Output: [{db-1 1970-01-01 00:01:00 +0000 UTC 0.4}] <nil>
}
