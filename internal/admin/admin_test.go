package admin

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const day = 24 * time.Hour

var now = synth.Monday().Add(40 * day)

func newService(t *testing.T) Service {
	t.Parallel()
	return Service{Store: pgtest.Store(t), Now: func() time.Time { return now }}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func shop(mode config.Mode) config.Cluster {
	c := config.NewCluster("shop")
	c.Model, c.Mode, c.Provider = "seasonal", mode, &config.Provider{Simulated: &config.Simulated{Nodes: 2}}
	return c
}

func sameValues(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Abs(x-y) < 1e-9 || math.IsNaN(x) && math.IsNaN(y) })
}

func TestARestartKeepsAPersonsModeUntilTheDeclaredOneChanges(t *testing.T) {
	s, ctx := newService(t), t.Context()
	declare := func(want config.Mode, clusters ...config.Cluster) {
		t.Helper()
		must(t, s.Declare(ctx, store.FromConfig, clusters))
		if status, err := s.Status(ctx, "shop"); err != nil || status.Mode != want {
			t.Fatalf("the mode is %s, want %s (%v)", status.Mode, want, err)
		}
	}
	declare(config.Auto, shop(config.Auto))
	_, err := s.SetMode(ctx, "ada", "shop", config.Observe)
	must(t, err)
	declare(config.Observe, shop(config.Auto))
	wider := shop(config.Auto)
	wider.Policy.Max = 200
	declare(config.Observe, wider)
	declare(config.Approve, shop(config.Approve))

	if _, err := s.Update(ctx, "ada", wider, 0); !Is(err, Conflict) {
		t.Errorf("an edit of a declared cluster got %v", err)
	}
	if err := s.Declare(ctx, store.FromDemo, []config.Cluster{shop(config.Auto)}); !Is(err, Conflict) {
		t.Errorf("the demo took over a real cluster: %v", err)
	}
	declare(config.Observe)
	must(t, s.Delete(ctx, "ada", "shop"))
	if trail, err := s.Audit(ctx, store.EntryFilter{Cluster: "shop"}, store.Page{Limit: 99}); err != nil || len(trail) != 6 || trail[0].Author != "ada" {
		t.Errorf("the trail of the deleted cluster is %+v (%v)", trail, err)
	}
}

func TestAnImportedHistoryReadsBackAsItWas(t *testing.T) {
	s := newService(t)
	total := synth.Series(33*synth.PerDay, synth.Noisy(1, 0.1, synth.Wave))
	total.Values[500], total.Values[14*synth.PerDay] = math.NaN(), math.NaN()
	// A node that leaves for an hour must not be taken for one that fell silent.
	nodes := []series.Node{{Name: "a", Demand: total.Slice(0, 100)}, {Name: "b", Demand: total.Slice(100, 106)}, {Name: "a", Demand: total.Slice(106, total.Len())}}
	in := Import{History: series.History{Total: total, Nodes: nodes}, Settings: shop("")}
	first, err := s.Import(t.Context(), "ada", in)
	must(t, err)
	in.Revision = 1
	second, err := s.Import(t.Context(), "ada", in)
	must(t, err)
	if first.Replaced != 0 || second.Replaced != total.Observed() || !second.Historical {
		t.Errorf("got %+v and %+v", first, second)
	}
	got, err := s.History(t.Context(), "shop", 99*day)
	if err != nil || !got.Start.Equal(total.Start) || !sameValues(got.Values, total.Values) {
		t.Errorf("got %d steps from %s (%v)", got.Len(), got.Start, err)
	}
}

func TestAFailedImportLeavesNothing(t *testing.T) {
	s, ctx := newService(t), t.Context()
	// The database fails the import in its second batch of rows.
	_, err := s.Store.Pool().Exec(ctx, `ALTER TABLE headroom.samples ADD CHECK (value < 99)`)
	must(t, err)
	settings := shop("")
	settings.Step = controller.Duration(time.Minute)
	total := series.Series{Start: synth.Monday(), Step: time.Minute, Values: append(slices.Repeat([]float64{1}, 50_001), 100)}
	if _, err := s.Import(ctx, "ada", Import{History: series.History{Total: total}, Settings: settings}); err == nil {
		t.Fatal("the import went through")
	}
	future := series.Series{Start: now, Step: time.Minute, Values: []float64{1, 1, 1, 1}}
	if _, err := s.Import(ctx, "ada", Import{History: series.History{Total: future}, Settings: settings}); !Is(err, Invalid) {
		t.Errorf("a history in the future got %v", err)
	}
	var rows int
	must(t, s.Store.Pool().QueryRow(ctx, `SELECT (SELECT count(*) FROM headroom.samples) + (SELECT count(*) FROM headroom.clusters) + (SELECT count(*) FROM headroom.audit)`).Scan(&rows))
	if rows != 0 {
		t.Errorf("%d rows are left", rows)
	}
}

func TestDemandFollowsLateSamplesAndANewStep(t *testing.T) {
	s, ctx := newService(t), t.Context()
	settings := shop("")
	_, err := s.Create(ctx, "ada", settings)
	must(t, err)
	start := now.Add(-5 * time.Hour)
	wantAfter := func(samples []controller.Sample, want ...float64) {
		t.Helper()
		_, err := s.AddSamples(ctx, "shop", samples)
		must(t, err)
		if got, err := s.History(ctx, "shop", day); err != nil || !got.Start.Equal(start) || !sameValues(got.Values, want) {
			t.Errorf("got %+v (%v), want %v", got, err, want)
		}
	}
	wantAfter([]controller.Sample{{Time: start, Value: 10}, {Time: start.Add(20 * time.Minute), Value: 30}}, 10, math.NaN(), 30)
	wantAfter([]controller.Sample{{Time: start.Add(10 * time.Minute), Value: 20}}, 10, 20, 30)
	settings.Step = controller.Duration(20 * time.Minute)
	_, err = s.Update(ctx, "ada", settings, 1)
	must(t, err)
	wantAfter(nil, 15, 30)
}

func TestDataThatNoPassHasSeenYetIsShownByItsEnd(t *testing.T) {
	s := Status{LastSample: synth.Monday(), Report: &store.Report{Time: now}}
	s.Report.Decision.Data = controller.Missing
	if got, want := s.Data(), "until "+synth.Monday().Format(time.DateOnly)+" 00:00 UTC"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
