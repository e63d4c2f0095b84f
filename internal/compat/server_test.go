package compat_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/api"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/loop"
	"github.com/headroomdb/headroom/internal/providers"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/internal/testbed"
	"github.com/headroomdb/headroom/web"
)

// server is Headroom on a clock of its own. It reaches nothing but its database, a PolarDB and a
// webhook on loopback: every other source and provider is simulated, whatever the settings name.
type server struct {
	*testing.T
	admin.Service
	log     *slog.Logger
	elapsed atomic.Int64
	metrics *prometheus.Registry
	loop    *loop.Loop
	handler http.Handler
	// token is sent with each request, once there is one.
	token string

	registry    *providers.Registry
	simulations sync.Map
	// readers counts those of the PolarDB.
	readers atomic.Int64
	// delivered counts the alerts that the webhook has taken.
	delivered   atomic.Int64
	webhookDown atomic.Bool
}

// newServer opens a database, as 'headroom serve' does.
func newServer(t *testing.T, url string, start time.Time) *server {
	s := &server{T: t, metrics: prometheus.NewRegistry(), log: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))}
	pool, err := pgxpool.ParseConfig(url)
	testbed.Must(t, err)
	s.Store, err = store.Open(t.Context(), pool)
	testbed.Must(t, err)
	t.Cleanup(s.Store.Close)
	s.Now = func() time.Time { return start.Add(time.Duration(s.elapsed.Load())) }

	cloud, webhook := httptest.NewServer(http.HandlerFunc(s.polarDB)), httptest.NewServer(http.HandlerFunc(s.webhook))
	t.Cleanup(cloud.Close)
	t.Cleanup(webhook.Close)
	key := &config.Secret{File: tempFile(t, "key", "generated")}
	s.registry = &providers.Registry{Store: s.Store, Connections: config.Connections{
		{Name: "alibaba", Alibaba: &config.AlibabaConnection{Endpoint: cloud.URL, AccessKeyID: key, AccessKeySecret: key}},
	}}
	s.Adapters = s.registry
	s.loop = loop.New(loop.Config{
		Store: s.Store, Target: s.target, Source: func(c store.Cluster) dbadapters.Source { return s.simulation(c) },
		Webhooks: []alerts.Webhook{{Name: "ops", URL: webhook.URL}}, Now: s.Now, Log: s.log, Metrics: s.metrics,
	})
	s.handler = api.New(api.Config{Service: s.Service, Console: web.New(s.Service, s.log), Metrics: s.metrics, Log: s.log})
	return s
}

func (s *server) target(c store.Cluster) dbadapters.Target {
	if c.Settings.Provider.PolarDB != nil {
		return s.registry.Target(c)
	}
	return s.simulation(c)
}

func (s *server) simulation(c store.Cluster) *simulated.Cluster {
	cluster, _ := s.simulations.LoadOrStore(c.Name, simulated.New(simulated.Config{
		Now: s.Now, Nodes: cmp.Or(c.State.Nodes, 4), StartUp: 2 * time.Minute, Capacity: 100,
		Demand: func(t time.Time) float64 { return 100 * synth.Wave(t) },
	}))
	return cluster.(*simulated.Cluster)
}

// polarDB is a cluster that starts with one reader, and adds one at each order.
func (s *server) polarDB(w http.ResponseWriter, r *http.Request) {
	if r.URL.Query().Has("DBNode.1.TargetClass") {
		fmt.Fprintf(w, `{"DBNodeIds": {"DBNodeId": ["reader-%d"]}}`, s.readers.Add(1))
		return
	}
	nodes := `{"DBNodeId": "writer", "DBNodeRole": "Writer", "DBNodeStatus": "Running"}`
	for i := range s.readers.Load() + 1 {
		nodes += fmt.Sprintf(`, {"DBNodeId": "reader-%d", "DBNodeRole": "Reader", "DBNodeStatus": "Running"}`, i)
	}
	fmt.Fprintf(w, `{"DBClusterStatus": "Running", "DBNodes": [%s]}`, nodes)
}

func (s *server) webhook(w http.ResponseWriter, _ *http.Request) {
	if s.webhookDown.Load() {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	s.delivered.Add(1)
}

// send answers a request, given as "METHOD /path", with one header.
func (s *server) send(route, body, header, value string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(route, " ")
	request := httptest.NewRequestWithContext(s.Context(), method, "http://localhost"+path, strings.NewReader(body))
	if request.Header.Set(header, value); strings.HasPrefix(body, "{") {
		request.Header.Set("Content-Type", "application/json")
	}
	response := httptest.NewRecorder()
	s.handler.ServeHTTP(response, request)
	return response
}

// call returns the answer to a request that must succeed.
func (s *server) call(route, body string) []byte {
	s.Helper()
	response := s.send(route, body, "Authorization", "Bearer "+s.token)
	if response.Code/100 != 2 {
		s.Fatalf("%s: got %d %s", route, response.Code, response.Body)
	}
	return response.Body.Bytes()
}

func (s *server) status(cluster string) (status admin.Status) {
	s.Helper()
	testbed.Must(s.T, json.Unmarshal(s.call("GET /api/v1/clusters/"+cluster, ""), &status))
	return status
}

// settle does all the work that is due.
func (s *server) settle() {
	s.Helper()
	for range 20 {
		worked, err := s.loop.RunOnce(s.Context())
		if testbed.Must(s.T, err); !worked {
			return
		}
	}
	s.Fatal("the loop never comes to rest")
}

// pass lets so many minutes go by.
func (s *server) pass(minutes int) {
	s.Helper()
	for range minutes {
		s.elapsed.Add(int64(time.Minute))
		s.settle()
	}
}
