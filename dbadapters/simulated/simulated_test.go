package simulated_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/synth"
)

func Example() {
	ctx, now := context.Background(), time.Date(2025, 1, 6, 9, 0, 0, 0, time.UTC)
	cluster := simulated.New(simulated.Config{Now: func() time.Time { return now }, Nodes: 4, StartUp: 10 * time.Minute})
	if err := cluster.Scale(ctx, dbadapters.Request{Nodes: 6, Key: "example-1"}); err != nil {
		fmt.Println(err)
	}
	for range 2 {
		status, _ := cluster.Status(ctx)
		fmt.Printf("%s: %d of %d ready\n", now.Format("15:04"), status.Ready, status.Requested)
		now = now.Add(10 * time.Minute)
	}
	// Output:
	// 09:00: 4 of 6 ready
	// 09:10: 6 of 6 ready
}

func newCluster(config simulated.Config) (*simulated.Cluster, *time.Time) {
	now := synth.Monday()
	config.Now = func() time.Time { return now }
	return simulated.New(config), &now
}

func TestRemovesTheIdleReaderAfterDrainingIt(t *testing.T) {
	for _, busy := range []string{"reader-1", "reader-2"} {
		cluster, now := newCluster(simulated.Config{Nodes: 3, Drain: time.Minute})
		cluster.SetConnections(busy, 40)
		if err := cluster.Scale(t.Context(), dbadapters.Request{Nodes: 2}); err != nil {
			t.Fatal(err)
		}
		nodes := cluster.Nodes()
		for _, node := range nodes {
			if idle := !node.Writer && node.Name != busy; node.Draining != idle || len(nodes) != 3 {
				t.Errorf("with %s busy: %+v", busy, nodes)
			}
		}
		*now = now.Add(time.Minute)
		if nodes := cluster.Nodes(); len(nodes) != 2 || !nodes[0].Writer || nodes[1].Name != busy {
			t.Errorf("with %s busy, %+v are left", busy, nodes)
		}
	}
}

func TestKeepsTheWriterAndForeignNodes(t *testing.T) {
	cluster, _ := newCluster(simulated.Config{Nodes: 2})
	cluster.SetConnections("reader-1", 40)
	if err := errors.Join(cluster.Resize(3), cluster.Scale(t.Context(), dbadapters.Request{Nodes: 2})); err != nil {
		t.Fatal(err)
	}
	err := cluster.Scale(t.Context(), dbadapters.Request{Nodes: 1})
	if _, refused := errors.AsType[*dbadapters.RefusedError](err); !refused {
		t.Errorf("got %v, not a refusal", err)
	}
	if nodes := cluster.Nodes(); len(nodes) != 2 || !nodes[0].Writer || !nodes[1].Foreign {
		t.Errorf("%+v are left", nodes)
	}
}

func TestFaults(t *testing.T) {
	for name, c := range map[string]struct {
		faults           simulated.Faults
		fails, failure   bool
		requested, ready int
	}{
		"none":         {requested: 6, ready: 6},
		"lost request": {faults: simulated.Faults{LoseRequests: true}, fails: true, requested: 4, ready: 4},
		"lost reply":   {faults: simulated.Faults{LoseReplies: true}, fails: true, requested: 6, ready: 6},
		"stall":        {faults: simulated.Faults{Stall: true}, requested: 6, ready: 4},
		"failed start": {faults: simulated.Faults{FailStarts: true}, failure: true, requested: 4, ready: 4},
	} {
		cluster, now := newCluster(simulated.Config{Nodes: 4, StartUp: time.Minute})
		cluster.SetFaults(c.faults)
		for range 2 {
			if err := cluster.Scale(t.Context(), dbadapters.Request{Nodes: 6}); (err != nil) != c.fails {
				t.Errorf("%s: Scale returned %v", name, err)
			}
		}
		*now = now.Add(time.Hour)
		status, err := cluster.Status(t.Context())
		if err != nil || status.Requested != c.requested || status.Ready != c.ready || (status.Failure != "") != c.failure {
			t.Errorf("%s: %+v, %v", name, status, err)
		}
	}
}

func TestNewNodesRunHotWhileTheyWarmUp(t *testing.T) {
	cluster, now := newCluster(simulated.Config{
		Nodes: 1, StartUp: time.Minute, WarmUp: time.Minute, Demand: func(time.Time) float64 { return 120 },
	})
	if err := cluster.Scale(t.Context(), dbadapters.Request{Nodes: 2}); err != nil {
		t.Fatal(err)
	}
	*now = now.Add(2 * time.Minute)
	samples, err := cluster.Samples(t.Context(), synth.Monday(), now.Add(time.Hour))
	var values []float64
	for _, sample := range samples {
		values = append(values, sample.Value)
	}
	if want := []float64{100, 60, 100, 60, 60}; err != nil || !slices.Equal(values, want) {
		t.Errorf("got %v, %v; want %v", values, err, want)
	}
}
