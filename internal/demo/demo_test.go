package demo

import (
	"math"
	"testing"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/admin"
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
