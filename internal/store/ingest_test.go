package store_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

func minutes(from, to int, value float64) (samples []controller.Sample) {
	for i := from; i < to; i++ {
		for _, node := range []string{"a", "b"} {
			samples = append(samples, controller.Sample{Time: synth.Monday().Add(time.Duration(i) * time.Minute), Node: node, Value: value})
		}
	}
	return samples
}

func add(ctx context.Context, s *store.Store, cluster int64, samples []controller.Sample) error {
	return s.InTx(ctx, func(q store.Queries) error { return q.AddSamples(ctx, cluster, slices.Clone(samples)) })
}

func wantSamples(t *testing.T, s *store.Store, cluster int64, want []controller.Sample) {
	t.Helper()
	got, err := s.Samples(t.Context(), cluster, synth.Monday(), synth.Monday().AddDate(1, 0, 0))
	if must(t, err); !slices.Equal(got, want) {
		t.Fatalf("%d samples are stored, which are not the %d that were sent last", len(got), len(want))
	}
}

// copies counts the rows that go by COPY, and calls before ahead of the first.
type copies struct {
	rows   atomic.Int64
	before func()
}

func (*copies) TraceQueryStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData) context.Context {
	return ctx
}
func (*copies) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func (c *copies) TraceCopyFromStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceCopyFromStartData) context.Context {
	if before := c.before; before != nil {
		c.before = nil
		before()
	}
	return ctx
}

func (c *copies) TraceCopyFromEnd(_ context.Context, _ *pgx.Conn, end pgx.TraceCopyFromEndData) {
	c.rows.Add(end.CommandTag.RowsAffected())
}

func traced(t *testing.T, s *store.Store) (*store.Store, *copies) {
	tracer := new(copies)
	return withTracer(t, s, tracer), tracer
}

func withTracer(t *testing.T, s *store.Store, tracer pgx.QueryTracer) *store.Store {
	config := s.Pool().Config()
	config.ConnConfig.Tracer = tracer
	s, err := store.Connect(t.Context(), config)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

func TestNewSamplesGoByCopyAndThoseSentAgainStillReplaceTheEarlier(t *testing.T) {
	s, c := newCluster(t)
	s, copied := traced(t, s)
	must(t, add(t.Context(), s, c.ID, minutes(500, 1000, 1)))
	must(t, add(t.Context(), s, c.ID, minutes(900, 1400, 2)))
	must(t, add(t.Context(), s, c.ID, minutes(0, 500, 3)))
	wantSamples(t, s, c.ID, slices.Concat(minutes(0, 500, 3), minutes(500, 900, 1), minutes(900, 1400, 2)))
	if rows := copied.rows.Load(); rows != 2*1400 {
		t.Errorf("%d rows went by COPY", rows)
	}
}

func TestSamplesThatAnotherWriterStoresJustBeforeACopyAreReplaced(t *testing.T) {
	other, c := newCluster(t)
	s, copied := traced(t, other)
	copied.before = func() { must(t, add(t.Context(), other, c.ID, minutes(400, 600, 1))) }
	must(t, add(t.Context(), s, c.ID, minutes(0, 500, 2)))
	wantSamples(t, s, c.ID, slices.Concat(minutes(0, 500, 2), minutes(500, 600, 1)))
}

func TestTheLastOfRandomBatchesCounts(t *testing.T) {
	s, c := newCluster(t)
	random := rand.New(rand.NewPCG(1, 2))
	want := minutes(0, 3000, -1)
	for round := range 40 {
		from := random.IntN(2700)
		batch := minutes(from, from+1+random.IntN(300), float64(round))
		copy(want[2*from:], batch)
		random.Shuffle(len(batch), func(i, j int) { batch[i], batch[j] = batch[j], batch[i] })
		must(t, add(t.Context(), s, c.ID, batch))
	}
	wantSamples(t, s, c.ID, slices.DeleteFunc(want, func(s controller.Sample) bool { return s.Value < 0 }))
}
