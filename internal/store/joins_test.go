package store_test

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

// lastStatement keeps what was last sent to Postgres.
type lastStatement struct{ pgx.TraceQueryStartData }

func (l *lastStatement) TraceQueryStart(ctx context.Context, _ *pgx.Conn, data pgx.TraceQueryStartData) context.Context {
	l.TraceQueryStartData = data
	return ctx
}
func (*lastStatement) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

// planNode is one step of a query plan that has been run.
type planNode struct {
	Rows  float64    `json:"Actual Rows"`
	Loops float64    `json:"Actual Loops"`
	Plans []planNode `json:"Plans"`
}

func (n planNode) rowsHandled() float64 {
	rows := n.Rows * n.Loops
	for _, below := range n.Plans {
		rows += below.rowsHandled()
	}
	return rows
}

// Postgres takes a cluster that its statistics do not know for a single row, which tempts it to nested loops.
func TestMatchingTheStepsOfANewClusterIsLinearWork(t *testing.T) {
	const steps = 1000
	s, old := newCluster(t)
	c, err := s.CreateCluster(t.Context(), config.NewCluster("new"), config.Observe, store.FromAPI, synth.Monday())
	must(t, err)
	var times []time.Time
	for i := range steps {
		times = append(times, synth.Monday().Add(time.Duration(i)*synth.Step))
	}
	// Each of the tables lacks a step that the others have.
	fill := func(cluster int64) {
		_, err := s.Pool().Exec(t.Context(), `
			WITH steps AS (SELECT $1::bigint AS id, at, n FROM unnest($2::timestamptz[]) WITH ORDINALITY t (at, n)),
			s AS (INSERT INTO headroom.samples (cluster_id, at, node, value) SELECT id, at, '', 4 FROM steps WHERE n <> 1),
			d AS (INSERT INTO headroom.demand (cluster_id, at, value) SELECT id, at, 4 FROM steps WHERE n <> 2)
			INSERT INTO headroom.expectations (cluster_id, at, median, upper) SELECT id, at, 3, 3 + n % 2 FROM steps WHERE n <> 3`, cluster, times)
		must(t, err)
	}
	fill(old.ID)
	_, err = s.Pool().Exec(t.Context(), `ANALYZE headroom.samples, headroom.demand, headroom.expectations`)
	must(t, err)
	fill(c.ID)

	var last lastStatement
	watched := withTracer(t, s, &last)
	wantLinear := func(what string) {
		var plans []struct{ Plan planNode }
		must(t, s.Pool().QueryRow(t.Context(), `EXPLAIN (ANALYZE, FORMAT JSON) `+last.SQL, last.Args...).Scan(&plans))
		if rows := plans[0].Plan.rowsHandled(); rows < steps || rows > 20*steps {
			t.Errorf("%s of %d steps handles %.0f rows", what, steps, rows)
		}
	}
	accuracy, err := watched.Accuracy(t.Context(), c.ID, times[0], times[steps-1].Add(synth.Step))
	if must(t, err); accuracy != (store.Accuracy{Steps: steps - 2, Coverage: 0.5, Error: 0.25}) {
		t.Errorf("the accuracy is %+v", accuracy)
	}
	wantLinear("the accuracy")
	count, err := watched.CountTotals(t.Context(), c.ID, times[:steps-1])
	if must(t, err); count != steps-2 {
		t.Errorf("%d steps have a total", count)
	}
	wantLinear("counting the totals")
}
