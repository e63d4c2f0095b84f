package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/testbed"
)

// twoNodes answers any range query with two nodes whose load is the query's number.
func twoNodes(w http.ResponseWriter, r *http.Request) {
	start, _ := strconv.Atoi(r.FormValue("start"))
	end, _ := strconv.Atoi(r.FormValue("end"))
	var points []string
	for t := start; t <= end; t += 60 {
		points = append(points, fmt.Sprintf(`[%d, %q]`, t, r.FormValue("query")))
	}
	fmt.Fprintf(w, `{"status": "success", "data": {"resultType": "matrix", "result": [
		{"metric": {"pod": "a"}, "values": [%[1]s]}, {"metric": {"pod": "b"}, "values": [%[1]s]}]}}`, strings.Join(points, ","))
}

const checkedFile = `
connections:
  - {name: metrics, api: true, prometheus: {url: %[1]q}}
  - {name: locked, prometheus: {url: %[1]q, bearer_token: {env: HEADROOM_TEST_UNSET}}}
  - {name: script, command: {run: [/bin/echo, '{"requested": 3, "ready": 3}']}}
clusters:
  - {name: good, model: seasonal, source: {backfill_days: 0, prometheus: {connection: metrics, query: "45"}}, provider: {simulated: {nodes: 2}}}
  - {name: short, model: seasonal, source: {backfill_days: 0, prometheus: {connection: metrics, query: "45"}}, provider: {command: {connection: script}}}
  - {name: unit, model: seasonal, source: {backfill_days: 0, prometheus: {connection: metrics, query: "45"}}, policy: {capacity: 4}}
  - {name: empty, model: seasonal, source: {backfill_days: 0, prometheus: {connection: metrics, query: "NaN"}}}
  - {name: locked, model: seasonal, source: {prometheus: {connection: locked, query: "45"}}}
`

func (in *installation) wantPosted(path, body string, status int, part string) {
	in.Helper()
	response, err := http.Post(in.url+path, "application/json", strings.NewReader(body))
	testbed.Must(in, err)
	defer response.Body.Close()
	var got strings.Builder
	if testbed.Must(in, response.Write(&got)); response.StatusCode != status || !strings.Contains(got.String(), part) {
		in.Errorf("%s: got %s, want %d and %q", body, &got, status, part)
	}
}

func TestASourceIsCheckedConnectedAndPulledFrom(t *testing.T) {
	in := newInstallation(t)
	prometheus := httptest.NewServer(http.HandlerFunc(twoNodes))
	t.Cleanup(prometheus.Close)
	file := "--config=" + testbed.File(t, t.TempDir(), "headroom.yaml", fmt.Sprintf(checkedFile, prometheus.URL))
	in.want("check good "+file, "", 0, "the nodes are 45.0% busy")
	in.want("check good --format json "+file, "", 0, `"ok": true`)
	in.want("check short "+file, "", 1, "fewer nodes (2) than the provider has ready (3)")
	in.want("check unit "+file, "", 1, "far more than 2 times policy.capacity (4)")
	in.want("check empty --format csv "+file, "", 1, `source,PROBLEM,"it answers, but has no usable sample`)
	in.want("check locked "+file, "", 1, "HEADROOM_TEST_UNSET is not set")
	in.want("check nothing "+file, "", 1, `declares no cluster "nothing"`)
	if _, err := os.Stat(in.dir); err == nil {
		t.Error("a check has made a data folder")
	}

	in.serve(file)
	const clusters, shop = "/api/v1/clusters", `{"name": "shop", "model": "seasonal", `
	if _, body := in.get("/api/v1/connections"); strings.TrimSpace(string(body)) != `{"connections":[{"name":"metrics","kind":"prometheus"}]}` {
		t.Errorf("the connections are %s", body)
	}
	for _, path := range []string{clusters, "/api/v1/check"} {
		in.wantPosted(path, shop+`"provider": {"command": {"connection": "script"}}}`, 422, "api: true")
		in.wantPosted(path, shop+`"source": {"prometheus": {"connection": "locked", "query": "1"}}}`, 422, "api: true")
		in.wantPosted(path, shop+`"source": {"prometheus": {"url": "`+prometheus.URL+`", "query": "1", "bearer_token": {"env": "HOME"}}}}`, 422, "bearer_token")
	}
	in.wantPosted("/api/v1/check", shop+`"source": {"prometheus": {"url": "`+prometheus.URL+`", "query": "80"}}}`, 200, `{"ok":true`)
	in.wantPosted(clusters, shop+`"source": {"backfill_days": 3, "prometheus": {"connection": "metrics", "query": "80"}}}`, 201, "shop")
	await(in, clusters+"/shop/plan", func(p store.Plan) bool { return p.Model == "seasonal" })
	await(in, clusters+"/shop/source", func(c admin.Collection) bool { return !c.Backfilling })
	await(in, clusters+"/shop/desired", func(d admin.Desired) bool { return d.Nodes == 3 })
	await(in, clusters+"/locked/source", func(c admin.Collection) bool { return strings.Contains(c.Error, "is not set") })
	in.wantPosted(clusters+"/shop/check", "", 200, "the load is 160")
	in.want("check shop", "", 1, "--config")
	in.want("check shop "+file, "", 0, "the load is 160")

	_, metrics := in.get("/metrics")
	for part, present := range map[string]bool{
		`advised_nodes{cluster="shop"} 3`: true, `advised_nodes{cluster="locked"}`: false, `source_up{cluster="shop"} 1`: true, `source_up{cluster="locked"} 0`: true,
	} {
		if strings.Contains(string(metrics), part) != present {
			t.Errorf("%s should be present: %t", part, present)
		}
	}
	in.want("pause shop", "", 0, "")
	in.want("mode good approve", "", 0, "")
	await(in, clusters+"/empty", func(s admin.Status) bool { return s.Report != nil })
	for name, why := range map[string]string{"shop": "paused", "good": "approve mode", "empty": "no fresh data"} {
		if status, body := in.get(clusters + "/" + name + "/desired"); status != http.StatusServiceUnavailable || !strings.Contains(string(body), why) {
			t.Errorf("%s: got %d %s", name, status, body)
		}
	}
}

func TestARefusalThatQuotesASecretIsStoredWithoutIt(t *testing.T) {
	in, dir := newInstallation(t), t.TempDir()
	script := testbed.File(t, dir, "scale", `#!/bin/sh
		[ $HEADROOM_ACTION = status ] && exec echo '{"requested": 1, "ready": 1}'
		echo "$TOKEN is expired" >&2; exit 3`)
	in.serve("--config", testbed.File(t, dir, "headroom.yaml", fmt.Sprintf(`
connections: [{name: script, command: {run: [%q], env: {TOKEN: {file: %q}}}}]
clusters: [{name: shop, mode: auto, model: seasonal, check_every: 1s, policy: {min: 2}, provider: {command: {connection: script}}}]
`, script, testbed.File(t, dir, "token", "hunter2"))))
	status := await(in, "/api/v1/clusters/shop", func(s admin.Status) bool { return len(s.Alerts) > 0 })
	if message := status.Alerts[0].Message; !strings.HasSuffix(message, "the command refuses: [secret] is expired") {
		t.Errorf("the alert says: %s", message)
	}
}
