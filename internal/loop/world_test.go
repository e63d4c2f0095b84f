package loop

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// ten is 10:00 on the day of a story, when it begins.
var ten = synth.Monday().Add(7*day + 10*time.Hour)

// world is a real loop on real Postgres, with simulated clusters, a webhook and a fake clock.
type world struct {
	testing.TB
	admin.Service
	elapsed  atomic.Int64
	loop     *Loop
	clusters map[string]*fixture
	// feeds holds the *feed of each cluster that has a source.
	feeds sync.Map

	webhookURL  string
	webhookDown atomic.Bool
	mu          sync.Mutex
	events      []alerts.Event
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	return worldOn(t, pgtest.Store(t))
}

func worldOn(t testing.TB, s *store.Store) *world {
	w := &world{TB: t, clusters: map[string]*fixture{}}
	w.Service = admin.Service{Store: s, Now: func() time.Time { return ten.Add(time.Duration(w.elapsed.Load())) }}
	webhook := httptest.NewServer(http.HandlerFunc(func(response http.ResponseWriter, r *http.Request) {
		var event alerts.Event
		if w.webhookDown.Load() || json.NewDecoder(r.Body).Decode(&event) != nil {
			response.WriteHeader(http.StatusBadGateway)
			return
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		w.events = append(w.events, event)
	}))
	t.Cleanup(webhook.Close)
	w.webhookURL = webhook.URL
	w.restart()
	return w
}

// process returns another Headroom, which shares nothing with the others but the database.
func (w *world) process(s *store.Store) *Loop {
	return New(Config{
		Store: s, Now: w.Now, Log: slog.New(slog.DiscardHandler), Webhooks: []alerts.Webhook{{Name: "ops", URL: w.webhookURL}},
		Target: func(c store.Cluster) dbadapters.Target { return w.clusters[c.Name] },
		Source: func(c store.Cluster) dbadapters.Source {
			f, _ := w.feeds.Load(c.Name)
			return f.(*feed)
		},
	})
}

func (w *world) restart() { w.loop = w.process(w.Store) }

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// did checks the result of a person's action.
func (w *world) did(_ admin.Status, err error) {
	w.Helper()
	w.must(err)
}

// settle does all the work that is due.
func (w *world) settle() {
	w.Helper()
	for range 10 {
		worked, err := w.loop.RunOnce(w.Context())
		if w.must(err); !worked {
			return
		}
	}
	w.Fatal("the loop never comes to rest")
}

// advance moves the clock on by a minute, and stores its samples.
func (w *world) advance() {
	w.Helper()
	w.elapsed.Add(int64(time.Minute))
	for _, f := range w.clusters {
		f.report(w.Now())
	}
}

// run lets so many minutes pass.
func (w *world) run(minutes int) {
	w.Helper()
	for range minutes {
		w.advance()
		w.settle()
	}
}

func (w *world) wantAlerts(kind alerts.Kind, want int) {
	w.Helper()
	w.mu.Lock()
	defer w.mu.Unlock()
	if got := slices.DeleteFunc(slices.Clone(w.events), func(e alerts.Event) bool { return e.Kind != kind }); len(got) != want {
		w.Errorf("at %s there are %d alerts of kind %s, want %d: %+v", clock(w.Now()), len(got), kind, want, w.events)
	}
}

// story is how a cluster begins. Load is in nodes' worth; the target is 60%, the bounds are 2 to 10,
// the hold is 30 minutes, and a node takes 5 minutes to start.
type story struct {
	name  string
	mode  config.Mode
	nodes int
	load  float64
	// past is how long the load has been so. Zero means three days.
	past     time.Duration
	settings func(*config.Cluster)
	provider func(*simulated.Config)
}

// fixture is one cluster of a world. It records what its provider is asked.
type fixture struct {
	*simulated.Cluster
	w      *world
	name   string
	load   float64
	silent bool
	// intercept, if set, sees each call to Scale first, and stops it by failing.
	intercept func() error

	mu       sync.Mutex
	requests []request
}

type request struct {
	dbadapters.Request
	at time.Time
	// before and after are the provider's count around the call.
	before, after int
}

func (w *world) add(s story) *fixture {
	w.Helper()
	f := &fixture{w: w, name: "shop", load: s.load}
	if s.name != "" {
		f.name = s.name
	}
	provider := simulated.Config{Now: w.Now, Nodes: s.nodes, StartUp: 5 * time.Minute, Capacity: 1, Demand: func(time.Time) float64 { return f.load }}
	settings := config.NewCluster(f.name)
	settings.Model, settings.Mode, settings.Provider = "seasonal", config.Auto, &config.Provider{Simulated: &config.Simulated{Nodes: s.nodes}}
	settings.Policy.Capacity, settings.Policy.Min, settings.Policy.Max = 1, 2, 10
	if s.mode != "" {
		settings.Mode = s.mode
	}
	if s.settings != nil {
		s.settings(&settings)
	}
	if s.provider != nil {
		s.provider(&provider)
	}
	f.Cluster = simulated.New(provider)
	w.clusters[f.name] = f
	w.did(w.Create(w.Context(), "ada", settings))
	if s.past == 0 {
		s.past = 3 * day
	}
	f.backfill(s.past)
	return f
}

// backfill stores totals by the step and, for the last hour, each node's samples by the minute.
func (f *fixture) backfill(past time.Duration) {
	var totals []controller.Sample
	now := f.w.Now()
	for t := now.Add(-past); now.Sub(t) > time.Hour; t = t.Add(synth.Step) {
		totals = append(totals, controller.Sample{Time: t, Value: f.load})
	}
	_, err := f.w.AddSamples(f.w.Context(), f.name, totals)
	f.w.must(err)
	f.report(now.Add(-min(past, time.Hour)))
}

// report stores the nodes' samples from a time up to now.
func (f *fixture) report(from time.Time) {
	measured, err := f.Samples(f.w.Context(), from, f.w.Now().Add(1))
	if f.w.must(err); f.silent {
		return
	}
	var samples []controller.Sample
	for _, s := range measured {
		samples = append(samples, controller.Sample{Time: s.Time, Node: s.Node, Value: s.Value})
	}
	_, err = f.w.AddSamples(f.w.Context(), f.name, samples)
	f.w.must(err)
}

func (f *fixture) Scale(ctx context.Context, r dbadapters.Request) error {
	if f.intercept != nil {
		if err := f.intercept(); err != nil {
			return err
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	before := f.count()
	err := f.Cluster.Scale(ctx, r)
	f.requests = append(f.requests, request{Request: r, at: f.w.Now(), before: before, after: f.count()})
	return err
}

// count returns the nodes that serve or are starting.
func (f *fixture) count() int {
	return len(slices.DeleteFunc(f.Nodes(), func(n simulated.Node) bool { return n.Draining }))
}

func (f *fixture) asked() (counts []int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, r := range f.requests {
		counts = append(counts, r.Nodes)
	}
	return counts
}

// wantAsked checks all that the provider has been asked for so far.
func (f *fixture) wantAsked(want ...int) {
	f.w.Helper()
	if got := f.asked(); !slices.Equal(got, want) {
		f.w.Fatalf("by %s the provider of %s was asked for %v, want %v\n%s", clock(f.w.Now()), f.name, got, want, f.trail())
	}
}

func (f *fixture) status() admin.Status {
	f.w.Helper()
	status, err := f.w.Status(f.w.Context(), f.name)
	f.w.must(err)
	return status
}

// wantOperations checks the states of all operations, oldest first.
func (f *fixture) wantOperations(want ...store.OperationState) {
	f.w.Helper()
	operations, err := f.w.Operations(f.w.Context(), f.name, store.Page{Limit: 1000})
	f.w.must(err)
	var got []store.OperationState
	for _, op := range slices.Backward(operations) {
		got = append(got, op.State)
	}
	if !slices.Equal(got, want) {
		f.w.Fatalf("at %s the operations are %v, want %v\n%s", clock(f.w.Now()), got, want, f.trail())
	}
}

// trail returns the audit trail as text.
func (f *fixture) trail() string {
	entries, err := f.w.Audit(f.w.Context(), store.EntryFilter{Cluster: f.name}, store.Page{Limit: 1000})
	f.w.must(err)
	var text strings.Builder
	for _, e := range slices.Backward(entries) {
		text.WriteString(e.Time.Format("15:04 ") + e.Author + ": " + e.Message + "\n")
	}
	return text.String()
}

func (w *world) wantIn(text string, parts ...string) {
	w.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			w.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
