package loop

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// feed is a cluster's source, with a sample of one node for each minute.
type feed struct {
	w        *world
	settings config.Cluster
	node     string
	value    func(time.Time) float64
	// intercept, if set, sees each read first, and stops it by failing.
	intercept func(ctx context.Context, from, to time.Time) error
	reads     atomic.Int64
}

func (f *feed) Samples(ctx context.Context, from, to time.Time) (samples []dbadapters.Sample, err error) {
	if f.reads.Add(1); f.intercept != nil {
		if err := f.intercept(ctx, from, to); err != nil {
			return nil, err
		}
	}
	// It overshoots on both sides, as a careless source would.
	for t := from.Truncate(time.Minute).Add(-time.Minute); t.Before(to.Add(time.Hour)); t = t.Add(time.Minute) {
		samples = append(samples, dbadapters.Sample{Node: f.node, Time: t, Value: f.value(t)})
	}
	return samples, nil
}

func constant(value float64) func(time.Time) float64 { return func(time.Time) float64 { return value } }

// connect adds a cluster whose source has so many days of a load of 100.
func (w *world) connect(name string, days int) *feed {
	f := &feed{w: w, settings: config.NewCluster(name), node: "a", value: constant(100)}
	f.settings.Model, f.settings.Policy.Capacity = "seasonal", 120
	f.settings.Source = &config.Source{Prometheus: &config.PrometheusSource{URL: "http://127.0.0.1", Query: "load"}, BackfillDays: &days}
	w.feeds.Store(name, f)
	w.did(w.Create(w.Context(), "ada", f.settings))
	return f
}

func (f *feed) update(change func(*config.Source)) {
	change(f.settings.Source)
	f.w.did(f.w.Update(f.w.Context(), "ada", f.settings, 0))
}

// wantStored checks the count and the sum of all the cluster's samples.
func (f *feed) wantStored(count int, sum float64) {
	f.w.Helper()
	var rows int
	var total float64
	f.w.must(f.w.Store.Pool().QueryRow(f.w.Context(), `
		SELECT count(*), coalesce(sum(value), 0) FROM headroom.samples JOIN headroom.clusters ON id = cluster_id WHERE name = $1`, f.settings.Name).Scan(&rows, &total))
	if rows != count || total != sum {
		f.w.Fatalf("at %s, %s has %d samples that sum to %g, want %d and %g", clock(f.w.Now()), f.settings.Name, rows, total, count, sum)
	}
}

func (f *feed) trouble() string {
	collection, err := f.w.Collection(f.w.Context(), f.settings.Name)
	f.w.must(err)
	return collection.Error
}

const minutesInDay = 1440

func TestANewSourceIsBackfilledAndThenPolledForNewAndLateSamples(t *testing.T) {
	w := newWorld(t)
	f := w.connect("shop", 3)
	w.settle()
	f.wantStored(3*minutesInDay, 3*minutesInDay*100)
	if plan, err := w.Plan(t.Context(), "shop"); err != nil || plan.Basis != controller.Predictive || plan.Steps[0].Required != 2 {
		t.Fatalf("the plan is %+v (%v)", plan.Provenance, err)
	}

	// One minute is revised, one is not there at first, and two are never usable.
	late := true
	f.value = func(t time.Time) float64 {
		values := map[time.Duration]float64{-5 * time.Minute: 130, 2 * time.Minute: math.Inf(1), 3 * time.Minute: -1}
		if late {
			values[time.Minute] = math.NaN()
		}
		if value, ok := values[t.Sub(ten)]; ok {
			return value
		}
		return 100
	}
	reads := f.reads.Load()
	w.run(5)
	f.wantStored(3*minutesInDay+2, (3*minutesInDay+2)*100+30)
	late = false
	w.restart()
	w.run(1)
	f.wantStored(3*minutesInDay+4, (3*minutesInDay+4)*100+30)
	if polls := f.reads.Load() - reads; polls != 6 {
		t.Errorf("six minutes took %d reads", polls)
	}
}

func TestAnOutageLosesNothingAndIsOneClustersAlone(t *testing.T) {
	w := newWorld(t)
	f, other := w.connect("shop", 3), w.connect("blog", 0)
	w.settle()
	f.intercept = func(context.Context, time.Time, time.Time) error { return errors.New("connection refused") }
	w.run(13)
	f.intercept = func(context.Context, time.Time, time.Time) error { panic("a bug") }
	w.run(7)
	f.wantStored(3*minutesInDay, 3*minutesInDay*100)
	other.wantStored(35, 3500)
	w.wantAlerts(alerts.StaleData, 1)
	w.wantIn(w.events[len(w.events)-1].Message, "so no node is removed; the source cannot be read: connection refused")
	w.wantIn(f.trouble(), "a bug")

	f.intercept = nil
	w.run(1)
	f.wantStored(3*minutesInDay+21, (3*minutesInDay+21)*100)
	w.elapsed.Add(int64(2 * day))
	w.settle()
	if f.wantStored(5*minutesInDay+21, (5*minutesInDay+21)*100); f.trouble() != "" {
		t.Error(f.trouble())
	}
}

func TestAStalledBackfillLetsPollsGoOnAndResumesInShorterReads(t *testing.T) {
	w := newWorld(t)
	f := w.connect("shop", 2)
	f.update(func(s *config.Source) { s.Timeout = controller.Duration(time.Second) })
	f.intercept = func(ctx context.Context, from, to time.Time) error {
		if to.Sub(from) > 7*time.Hour {
			<-ctx.Done()
		}
		return ctx.Err()
	}
	w.settle()
	w.run(1)
	f.wantStored(16, 1600)
	w.wantIn(f.trouble(), "the backfill has stopped at", "no answer within 1s")
	w.run(1)
	f.wantStored(2*minutesInDay, 2*minutesInDay*100)
}

func TestANewSourceReplacesStoredSamplesOnlyWhenToldTo(t *testing.T) {
	w := newWorld(t)
	f := w.connect("shop", 1)
	w.settle()
	f.node, f.value = "renamed", constant(1)
	f.update(func(s *config.Source) { s.Prometheus.Query, s.BackfillDays = "wrong", new(2) })
	w.settle()
	w.run(2)
	f.wantStored(2*minutesInDay+2, minutesInDay*100+minutesInDay+2)

	f.node, f.value = "b", constant(7)
	f.update(func(s *config.Source) { s.Prometheus.Query, s.ReplaceHistory, s.BackfillDays = "right", true, new(3) })
	w.settle()
	f.wantStored(3*minutesInDay, 3*minutesInDay*7)
}

func TestAReadIsDroppedIfItsSourceWasChangedMeanwhile(t *testing.T) {
	w := newWorld(t)
	f := w.connect("shop", 0)
	f.intercept = func(context.Context, time.Time, time.Time) error {
		f.intercept = nil
		f.update(func(s *config.Source) { s.Prometheus.Query = "other" })
		return nil
	}
	_, err := w.loop.RunOnce(t.Context())
	w.must(err)
	f.wantStored(0, 0)
	w.settle()
	f.wantStored(15, 1500)
}

func TestSourcesThatHangDoNotDelayAHealthyOneInTheRealQueue(t *testing.T) {
	w := newWorld(t)
	healthy := w.connect("healthy", 0)
	var hanging atomic.Int64
	var broken []*feed
	for _, name := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" {
		f := w.connect(string(name), 0)
		f.intercept = func(context.Context, time.Time, time.Time) error { return errors.New("down") }
		broken = append(broken, f)
	}
	w.settle()
	for _, f := range broken {
		f.intercept = func(ctx context.Context, _, _ time.Time) error {
			hanging.Add(1)
			<-ctx.Done()
			return ctx.Err()
		}
	}
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { _ = w.loop.Run(ctx, Duty{Work: store.Works()}) })
	for range 2 {
		w.advance()
		for !healthy.polled() || hanging.Load() < 16 {
			if time.Sleep(50 * time.Millisecond); hanging.Load() > 16 {
				t.Fatal("the healthy source has waited for the others to time out")
			}
		}
	}
	healthy.wantStored(17, 1700)
}

func (f *feed) polled() bool {
	collection, err := f.w.Collection(f.w.Context(), f.settings.Name)
	f.w.must(err)
	return collection.PolledAt.Equal(f.w.Now())
}

// narrow is a provider that allows five nodes, and takes one at a time.
type narrow struct{ *fixture }

func (n narrow) Status(ctx context.Context) (dbadapters.Status, error) {
	status, err := n.fixture.Status(ctx)
	status.Most, status.Stride, status.Amendable = 5, 1, false
	return status, err
}

func TestAProvidersCeilingAndStrideAreKept(t *testing.T) {
	w := newWorld(t)
	f := w.add(story{nodes: 2, load: 5})
	w.loop.Target = func(store.Cluster) dbadapters.Target { return narrow{f} }
	w.settle()
	w.run(25)
	f.wantAsked(3, 4, 5)
	w.wantAlerts(alerts.Shortfall, 1)
}
