package web_test

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/api"
	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/loop"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/providers"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
	"github.com/headroomdb/headroom/web"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func ExampleNew() {
	response := httptest.NewRecorder()
	web.New(admin.Service{Now: time.Now}, slog.Default()).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/audit", nil))
	fmt.Println(response.Code, response.Header().Get("Location"))
	// Output: 303 /login?next=%2Faudit
}

// site is the console behind the API, after eight days of history.
type site struct {
	testing.TB
	admin.Service
	handler http.Handler
	token   string
}

const days = 8

func newSite(t testing.TB) *site {
	service := admin.Service{Store: pgtest.Store(t), Now: func() time.Time { return synth.Monday().AddDate(0, 0, days) }}
	log := slog.New(slog.NewTextHandler(t.Output(), nil))
	return &site{TB: t, Service: service, handler: api.New(api.Config{Service: service, Console: web.New(service, log), Metrics: prometheus.NewRegistry(), Log: log})}
}

func (s *site) must(_ any, err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// add makes a cluster with so many steps of history, and lets the loop catch up.
func (s *site) add(name string, steps int) {
	s.Helper()
	settings := config.NewCluster(name)
	settings.Model, settings.Policy.Capacity, settings.Nodes = "seasonal", 1, 20
	if steps == 0 {
		s.must(s.Create(s.Context(), "ada", settings))
	} else {
		s.must(s.Import(s.Context(), "ada", admin.Import{Settings: settings, History: series.History{Total: synth.Series(steps, synth.Wave)}}))
	}
	s.settle()
}

func (s *site) settle() {
	control := loop.New(loop.Config{Store: s.Store, Target: new(providers.Registry).Target, Now: s.Now, Log: slog.New(slog.DiscardHandler)})
	for worked := true; worked; {
		var err error
		worked, err = control.RunOnce(s.Context())
		s.must(nil, err)
	}
}

func (s *site) signIn(role auth.Role) {
	token, err := s.CreateToken(s.Context(), "ada", admin.NewToken{Name: string(role), Role: role})
	s.must(nil, err)
	s.token = token.Secret
}

func (s *site) want(path string, status int, part string) string {
	s.Helper()
	request, response := httptest.NewRequest(http.MethodGet, "http://localhost"+path, nil), httptest.NewRecorder()
	request.Header.Set("Authorization", "Bearer "+s.token)
	s.handler.ServeHTTP(response, request)
	page := response.Body.String()
	if _, content, _ := strings.Cut(page, "</header>"); response.Code != status || !strings.Contains(page, part) {
		s.Errorf("%s: got %d, want %d with %q:\n%.3000s", path, response.Code, status, part, content)
	}
	if policy := response.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		s.Errorf("%s: the policy is %q", path, policy)
	}
	return page
}

var tabs = []string{"", "/what-if", "/trust", "/attention", "/operations", "/audit", "/data", "/settings"}

func TestEveryPageInEveryStateOfACluster(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.want("/", 200, "There are no clusters yet")
	for name, state := range map[string]struct {
		steps int
		says  string
	}{
		"empty": {0, "has no data yet"}, "short": {2, "needs"}, "old": {3 * synth.PerDay, "is never acted on"},
		"stale": {days*synth.PerDay - 12, "Stale data.</b>"}, "live": {days * synth.PerDay, " nodes</b>, because "},
	} {
		s.add(name, state.steps)
		s.want("/clusters/"+name, 200, state.says)
		for _, tab := range tabs {
			s.want("/clusters/"+name+tab, 200, "<h1>"+name+"</h1>")
		}
	}
	if page := s.want("/", 200, "1 to 5 of 5"); strings.Index(page, "/clusters/stale") > strings.Index(page, "/clusters/live") {
		t.Error("the troubled cluster does not come first")
	}
	s.want("/?q=nothing&page=x", 200, "No cluster matches")
	s.want("/clusters/live?at=2025-01-14T00:00:00Z", 200, "as it was made at")
	s.want("/clusters/live?at=2020-01-14T00:00:00Z", 200, "There was no plan")
	s.want("/clusters/live?at=noon", 422, "cannot be read")
	s.want("/clusters/live/what-if?target=NaN", 200, "give a number")
	s.want("/clusters/live/what-if?max=3", 200, "Save this policy")
	s.want("/clusters/none", 404, "There is no cluster")
	s.want("/none", 404, "There is no such page")
	s.Store.Close()
	s.want("/", 503, "Check that it is running")
}

func TestUsersTextStaysText(t *testing.T) {
	t.Parallel()
	const text = `<i id="x">10:00 UTC'; --`
	s := newSite(t)
	s.add("shop", days*synth.PerDay)
	s.must(nil, s.AddSchedule(t.Context(), text, "shop", controller.Schedule{Name: text, From: s.Now(), To: s.Now().Add(9 * time.Hour), Min: 30}, 0))
	s.must(s.Pin(t.Context(), text, "shop", 25, time.Hour, text))
	s.must(s.Pause(t.Context(), text, "shop", 0, text))
	s.settle()
	s.want("/clusters/shop/operations", 200, "&lt;i id=&#34;x&#34;&gt;")
	for _, tab := range tabs {
		if page := s.want("/clusters/shop"+tab, 200, ""); strings.Contains(page, "<i id=") {
			t.Errorf("%s has the text as markup", tab)
		}
	}
}

func TestPagesFollowTheRoles(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.add("shop", 0)
	s.signIn(auth.Ingest)
	s.want("/", 403, "needs the role viewer")
	s.signIn(auth.Viewer)
	s.want("/clusters/shop/operations", 200, "Your token only reads")
	s.want("/tokens", 403, "needs the role admin")
	s.signIn(auth.Admin)
	s.want("/tokens", 200, "Revoke viewer")
	s.token = ""
	for _, tab := range tabs {
		s.want("/clusters/shop"+tab, 303, "/login?next=")
	}
	s.want("/static/console.js", 200, "class Chart")
	for next, then := range map[string]string{"/audit": "/audit", "//example.com": "/", "/%5Cexample.com": "/", "/%09/example.com": "/", "javascript:1": "/"} {
		s.want("/login?next="+next, 200, `data-then="`+then+`"`)
	}
}

// BenchmarkThousandClusters reads over loopback with a token, one request at a time. Each cluster
// has a week of demand, 30 changes of its count a day, and a dozen plans.
func BenchmarkThousandClusters(b *testing.B) {
	s := newSite(b)
	s.add("seed", days*synth.PerDay)
	s.must(s.Store.Pool().Exec(b.Context(), `
		INSERT INTO headroom.clusters (name, origin, created_at, settings, mode, state, report, tick_at, due_at)
		SELECT 'c' || n, origin, created_at, settings, mode, state, report, tick_at, due_at FROM headroom.clusters, generate_series(2, 1000) n;
		CREATE TEMPORARY VIEW copies AS SELECT id FROM headroom.clusters WHERE id > 1;
		INSERT INTO headroom.feeds (cluster_id, first_at, last_at, week_peak) SELECT id, first_at, last_at, week_peak FROM headroom.feeds, copies;
		INSERT INTO headroom.demand SELECT id, at, value FROM headroom.demand, copies ORDER BY at;
		INSERT INTO headroom.plans SELECT id, made_at - n * interval '10 minutes', body FROM headroom.plans, copies, generate_series(0, 11) n;
		INSERT INTO headroom.counts SELECT id, at - n * interval '48 minutes', nodes, 3 + n % 5 FROM headroom.counts, copies, generate_series(0, 210) n;
		INSERT INTO headroom.alerts (cluster_id, kind, message, opened_at) SELECT id, 'shortfall', 'short', now() FROM copies WHERE id % 40 = 0`))
	// Otherwise Postgres would tidy up after the bulk load while the reads are timed.
	s.must(s.Store.Pool().Exec(b.Context(), `VACUUM ANALYZE`))
	s.signIn(auth.Viewer)
	s.want("/", 200, "1 to 50 of 1000")
	server := httptest.NewServer(s.handler)
	defer server.Close()
	for b.Loop() {
		s.time(b, "plan", 2000, func(i int) string { return fmt.Sprintf("%s/api/v1/clusters/c%d/plan", server.URL, 2+i*7%999) })
		s.time(b, "fleet", 100, func(i int) string { return fmt.Sprint(server.URL, "/?page=", 1+i%20) })
	}
}

func (s *site) time(b *testing.B, name string, requests int, address func(int) string) {
	took := make([]float64, requests)
	for i := range took {
		request, err := http.NewRequest(http.MethodGet, address(i), nil)
		s.must(nil, err)
		request.Header.Set("Authorization", "Bearer "+s.token)
		start := time.Now()
		response, err := http.DefaultClient.Do(request)
		s.must(nil, err)
		s.must(io.Copy(io.Discard, response.Body))
		if response.Body.Close(); response.StatusCode != http.StatusOK {
			b.Fatal(address(i), response.Status)
		}
		took[i] = time.Since(start).Seconds() * 1000
	}
	slices.Sort(took)
	b.ReportMetric(took[requests/2], name+"-p50-ms")
	b.ReportMetric(took[requests*99/100-1], name+"-p99-ms")
}
