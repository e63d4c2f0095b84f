package api

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/loop"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/providers"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const shop = "/api/v1/clusters/shop"

// client calls the API at noon after three days of history, with a loop behind it.
type client struct {
	*testing.T
	store   *store.Store
	handler http.Handler
	loop    *loop.Loop
	service admin.Service
}

func newClient(t *testing.T) client {
	t.Parallel()
	service := admin.Service{Store: pgtest.Store(t), Now: func() time.Time { return synth.Monday().Add(84 * time.Hour) }}
	log := slog.New(slog.DiscardHandler)
	c := client{
		T: t, store: service.Store, service: service,
		handler: New(Config{Service: service, Console: http.NotFoundHandler(), Metrics: prometheus.NewRegistry(), Version: "test", Log: log}),
		loop:    loop.New(loop.Config{Store: service.Store, Target: new(providers.Registry).Target, Now: service.Now, Log: log}),
	}
	c.want("POST "+clustersPath, `{"name": "shop", "model": "seasonal", "policy": {"capacity": 1}, "provider": {"simulated": {"nodes": 2}}}`, 201, `"mode":"observe"`)
	return c
}

// want sends "METHOD /path" with headers given as "Name: value", and checks the status and a part of the answer.
func (c client) want(route, body string, status int, part string, headers ...string) *httptest.ResponseRecorder {
	c.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, response := httptest.NewRequest(method, "http://localhost:8080"+path, strings.NewReader(body)), httptest.NewRecorder()
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if request.Header.Set(name, value); name == "Host" {
			request.Host = value
		}
	}
	c.handler.ServeHTTP(response, request)
	if response.Code != status || !strings.Contains(response.Body.String(), part) {
		c.Errorf("%s: got %d %.600s, want %d with %q", route, response.Code, response.Body, status, part)
	}
	if kind := response.Header().Get("Content-Type"); status >= 400 && kind != "application/problem+json" {
		c.Errorf("%s: the error is %s", route, kind)
	}
	return response
}

func (c client) settle() {
	c.Helper()
	for worked := true; worked; {
		var err error
		if worked, err = c.loop.RunOnce(c.Context()); err != nil {
			c.Fatal(err)
		}
	}
}

func waveFile() string {
	text, wave := "timestamp,value\n", synth.Series(84*6, synth.Wave)
	for i, value := range wave.Values {
		text += fmt.Sprintf("%s,%.3f\n", wave.Time(i).Format(time.RFC3339), value)
	}
	return text
}

func TestFromAnUploadToAnApprovedChange(t *testing.T) {
	c := newClient(t)
	c.want("GET "+shop+"/plan", "", 404, "no plan yet")
	c.settle()
	c.want("GET "+shop+"/forecast", "", 404, "of history and has none")
	c.want("POST "+shop+"/history", waveFile(), 200, `"steps":504`, "Content-Type: text/csv")
	c.want("PUT "+shop+"/mode", `{"mode": "approve"}`, 200, `"mode":"approve"`, "Headroom-Author: ada")
	c.settle()

	var plan store.Plan
	if err := json.Unmarshal(c.want("GET "+shop+"/plan", "", 200, `{"steps":[{"time":"2025-01-09T12:00:00Z","quantile":0.9,`).Body.Bytes(), &plan); err != nil {
		t.Fatal(err)
	}
	if len(plan.Steps) != 72 || plan.Stale || plan.Current != 2 || plan.Steps[0].Nodes < 5 || plan.Model != "seasonal" {
		t.Errorf("the plan is %+v", plan)
	}
	c.want("GET "+shop+"/forecast", "", 200, `"levels":[0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,0.95,0.99]`)
	c.want("GET "+shop+"/history?days=1", "", 200, `{"start":"2025-01-08T12:00:00Z","step":"10m","values":[3,`)
	c.want("GET "+shop, "", 200, `"operation":{"id":1,"state":"proposed","from":2`)
	c.want("GET "+shop+"/alerts", "", 200, `"kind":"approval_needed"`)
	c.want("GET /metrics", "", 200, `headroom_cluster_alert{cluster="shop",kind="approval_needed"} 1`)

	c.want("POST "+shop+"/operations/1/reject", "", 200, `"state":"rejected"`)
	c.want("POST "+shop+"/operations/1/approve", "", 409, "is rejected")
	c.want("PUT "+shop+"/pin", `{"nodes": 9, "for": "2h"}`, 200, `"pin":{"nodes":9,"until":"2025-01-09T14:00:00Z","author":"api"}`)
	c.settle()
	c.want("POST "+shop+"/operations/2/approve", "", 200, `"approver":"grace"`, "Headroom-Author: grace")
	c.settle()
	c.want("GET "+shop+"/operations?limit=1", "", 200, `"state":"accepted","from":2,"to":9`)
	c.want("GET "+shop+"/operations?limit=1", "", 200, `"next":2}`)
	c.want("GET "+shop+"/operations?before=2", "", 200, `[{"id":1,`)
	c.want("GET /api/v1/audit?cluster=shop&kind=action", "", 200, `"author":"ada","message":"Changed the mode from observe to approve."`)

	c.want("PUT "+shop+"/pause", "", 200, `"pause":{"author":"api"`)
	c.want("DELETE "+shop+"/pause", "", 200, `},"pin":`)
	if status := c.want("DELETE "+shop+"/pin", "", 200, "").Body.String(); strings.Contains(status, `"pin":`) || strings.Contains(status, `"pause":`) {
		t.Errorf("the status is %s", status)
	}
	c.want("DELETE "+shop, "", 204, "")
	c.want("GET "+clustersPath, "", 200, `{"clusters":[]}`)
}

func TestSamplesAreStoredOrCountedAsDropped(t *testing.T) {
	c := newClient(t)
	c.want("POST "+shop+"/samples", `{"samples": [
		{"time": "2025-01-09T11:55:00Z", "value": 2.4}, {"time": "2025-01-09T11:56:00Z", "value": null}, {"time": "2025-01-09T11:57:00Z", "value": -1},
		{"time": "2035-01-09T11:58:00Z", "value": 9}, {"time": "2025-01-09T12:59:00+01:00", "value": 2.4}]}`, 200, `{"stored":2,"dropped":3}`)
	c.settle()
	c.want("GET "+shop, "", 200, `"decision":{"nodes":4,"current":2`)
}

func TestAFormUploadTakesTheReadersOptions(t *testing.T) {
	c := newClient(t)
	form := "--x\r\nContent-Disposition: form-data; name=\"file\"; filename=\"cpu.csv\"\r\n\r\n" +
		"at,a,b,c\n2025-01-09 10:00,1,2,4\n2025-01-09 10:10,1,2,4\n\r\n--x--\r\n"
	c.want("POST "+shop+"/history?value_column=a&value_column=c&timezone=Europe/Prague", form, 200, `"nodes":2`, "Content-Type: multipart/form-data; boundary=x")
	c.want("GET "+shop+"/history", "", 200, `{"start":"2025-01-09T09:00:00Z","step":"10m","values":[5,5]}`)
	c.want("POST "+shop+"/history?date_order=soon", waveFile(), 422, "the parameter date_order")
}

func TestTwoEditorsCannotOverwriteEachOther(t *testing.T) {
	c := newClient(t)
	read := c.want("GET "+shop+"/settings", "", 200, `"hold":"30m"`)
	match, edited := "If-Match: "+read.Header().Get("ETag"), strings.Replace(read.Body.String(), `"hold":"30m"`, `"hold":"1h"`, 1)
	c.want("PUT "+shop+"/settings", edited, 200, `"hold":"1h"`, match)
	c.want("PUT "+shop+"/settings", read.Body.String(), 412, "changed meanwhile", match)
}

func TestBadRequestsGetAProblemDocument(t *testing.T) {
	c := newClient(t)
	for _, bad := range []struct {
		route, body string
		status      int
		part        string
	}{
		{"POST " + clustersPath, `{"name": "shop"}`, 409, "already"},
		{"POST " + clustersPath, `{"name": "a b"}`, 422, "letters"},
		{"POST " + clustersPath, `{"name": "a", "policy": {"min": 5, "max": 3}}`, 422, "policy.min is 5"},
		{"POST " + clustersPath, `{"name": "a", "policy": {"maxx": 3}}`, 422, `"detail":"body.policy.maxx: unexpected property"`},
		{"POST " + clustersPath, `{"name": "a", "step": "soon"}`, 422, "not a duration"},
		{"POST " + clustersPath, `{"name": "a", "mode": "auto"}`, 422, "needs a provider"},
		{"POST " + clustersPath, `{"name": "a", "policy": {"schedules": [{"name": "\u0000", "cron": "0 * * * *", "duration": "1m", "min": 2}]}}`, 422, "one line"},
		{"POST " + clustersPath, `{"name":`, 400, ""},
		{"POST " + clustersPath, "", 400, ""},
		{"GET " + clustersPath + "/no%00pe/plan", "", 404, "there is no cluster"},
		{"GET " + clustersPath + "?limit=0", "", 422, "limit"},
		{"GET " + clustersPath + "?limt=1", "", 422, "limt"},
		{"GET /api/v1/audit?cluster=nope", "", 404, "there is no cluster"},
		{"GET /api/v2", "", 404, "/openapi.json"},
		{"PATCH " + shop, "", 405, "GET, DELETE"},
		{"PUT " + shop + "/settings", `{"name": "other"}`, 422, "renamed"},
		{"PUT " + shop + "/pin", `{"nodes": 500, "for": "1h"}`, 422, "outside the bounds"},
		{"PUT " + shop + "/pin", `{"nodes": 5}`, 422, "for"},
		{"PUT " + shop + "/pause", `{"reason": "a\nb"}`, 422, "one line"},
		{"POST " + shop + "/operations/7/approve", "", 404, "no operation 7"},
		{"POST " + shop + "/samples", `{"samples": []}`, 422, "samples"},
		{"POST " + shop + "/samples", `{"samples": [{"time": "2025-01-09T11:55:00Z", "value": "NaN"}]}`, 422, "samples[0].value"},
		{"POST " + shop + "/samples", strings.Repeat(" ", largestPush+1), 413, "limit"},
		{"POST " + shop + "/history", "", 422, ""},
		{"POST " + shop + "/history?step=20m", waveFile(), 422, "leave the step out"},
	} {
		c.want(bad.route, bad.body, bad.status, bad.part)
	}
	c.want("POST "+clustersPath, `{"name": "a"}`, 415, "Content-Type: application/json", "Content-Type: application/x-www-form-urlencoded")
	c.want("GET "+shop+"/history", "", 200, `"values":[]`)
}

func TestOtherSitesAreKeptOut(t *testing.T) {
	c := newClient(t)
	for _, host := range []string{"example.com", "localhost.example.com:8080", "127.0.0.1.example.com", "0.0.0.0:8080"} {
		c.want("GET /", "", 403, "is not served", "Host: "+host)
		c.want("GET "+shop, "", 403, "is not served", "Host: "+host)
	}
	for _, host := range []string{"localhost", "127.0.0.1:9", "[::1]:8080", "[::1]"} {
		c.want("GET /healthz", "", 200, "ok", "Host: "+host)
	}
	for _, header := range []string{"Origin: http://example.com", "Origin: http://localhost:3000", "Origin: null", "Sec-Fetch-Site: same-site"} {
		c.want("PUT "+shop+"/pause", "", 403, "another origin", header)
	}
	c.want("PUT "+shop+"/pause", "", 200, "", "Origin: http://localhost:8080")
}

func TestWithoutItsDatabaseItIsAliveAndNotReady(t *testing.T) {
	c := newClient(t)
	c.want("GET /readyz", "", 200, "ok")
	c.store.Close()
	c.want("GET /healthz", "", 200, "ok")
	c.want("GET /readyz", "", 503, "cannot be reached")
	c.want("GET /metrics", "", 200, "headroom_database_up 0")
	c.want("GET /openapi.json", "", 200, `"/api/v1/clusters/{name}/plan"`)
}
