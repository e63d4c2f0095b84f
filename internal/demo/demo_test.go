package demo

import (
	"math"
	"testing"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func TestTheHistoryHasNoGapsAcrossFeedsAndRestarts(t *testing.T) {
	now := synth.Monday().Add(3*time.Minute + 7*time.Second)
	clock := func() time.Time { return now }
	d := Demo{Service: admin.Service{Store: pgtest.Store(t), Now: clock}, Source: func(c store.Cluster) dbadapters.Source {
		return simulated.New(simulated.Config{Now: clock, Nodes: 12, Demand: Demand(c)})
	}}
	for _, downtime := range []time.Duration{0, 20 * time.Hour} {
		now = now.Add(downtime)
		if err := d.Seed(t.Context()); err != nil {
			t.Fatal(err)
		}
		for range 10 {
			now = now.Add(100 * time.Second)
			if err := d.feedAll(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
	}
	status, err := d.Service.Status(t.Context(), "shop")
	if err != nil || !status.Generated || now.Sub(status.LastSample) > time.Minute {
		t.Fatalf("got %+v, %v", status, err)
	}
	history, err := d.Service.History(t.Context(), "shop", pastSpan)
	if err != nil || history.Observed() != 28*synth.PerDay {
		t.Fatalf("%d of %d steps are measured (%v)", history.Observed(), history.Len(), err)
	}
	for i, value := range history.Values {
		if want := profiles[0].demand(history.Time(i).Add(5 * time.Minute)); math.Abs(value/want-1) > 0.15 {
			t.Fatalf("at %s demand is %g, far from %g", history.Time(i), value, want)
		}
	}
}

func TestTheLivedWeekFollowsTheLoadAndEndsAtTheProvidersCount(t *testing.T) {
	c := config.NewCluster("shop")
	c.Mode, c.Policy.Min, c.Provider = config.Auto, 2, &config.Provider{Simulated: &config.Simulated{Nodes: 3}}
	r, err := profiles[0].live(t.Context(), c, synth.Monday())
	if err != nil || len(r.operations) < 7*4 || len(r.forecasts) != 7*24 {
		t.Fatalf("%d operations and %d forecasts (%v)", len(r.operations), len(r.forecasts), err)
	}
	nodes := 3
	for _, op := range r.operations {
		if need := profiles[0].demand(op.ReadyAt) / c.Policy.Capacity; op.From != nodes || float64(op.To) < need {
			t.Errorf("after %d nodes, with a load of %.1f, came %+v", nodes, need, op)
		}
		nodes = op.To
	}
	if r.nodes != nodes || r.counts[len(r.counts)-1].Nodes != nodes {
		t.Errorf("the operations end at %d nodes, and the record at %d", nodes, r.nodes)
	}
}
