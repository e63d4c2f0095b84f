package store

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/controller"
)

const (
	// batchRows bounds the size of one statement. From bulkRows on, COPY repays its round trips.
	batchRows, bulkRows = 50_000, 200
	// samplesLock is the class of the advisory locks on each cluster's samples: "head" in ASCII.
	samplesLock = 0x68656164
)

// OrderSamples sorts samples in place, and keeps the later of twins. One order for all writers rules out deadlocks.
func OrderSamples(samples []controller.Sample) []controller.Sample {
	order := func(a, b controller.Sample) int {
		return cmp.Or(cmp.Compare(a.Time.UnixMicro(), b.Time.UnixMicro()), cmp.Compare(a.Node, b.Node))
	}
	if !slices.IsSortedFunc(samples, order) {
		slices.SortStableFunc(samples, order)
	}
	kept := samples[:0]
	for i, s := range samples {
		if i+1 == len(samples) || order(s, samples[i+1]) != 0 {
			kept = append(kept, s)
		}
	}
	return kept
}

// AddSamples stores samples, in place of any of the same node and time. It belongs in a
// transaction, and reorders samples.
func (q Queries) AddSamples(ctx context.Context, cluster int64, samples []controller.Sample) error {
	if len(samples) == 0 {
		return nil
	}
	samples = OrderSamples(samples)
	if err := q.shareSamples(ctx, cluster); err != nil {
		return err
	}
	for batch := range slices.Chunk(samples, batchRows) {
		if err := q.addBatch(ctx, cluster, batch); err != nil {
			return err
		}
	}
	_, err := one(ctx, q, itself[int64], `
		UPDATE headroom.feeds SET first_at = least(first_at, $2), last_at = greatest(last_at, $3),
		    measure_from = least(measure_from, $2), raw_from = least(raw_from, $2), fresh_from = least(fresh_from, $2)
		WHERE cluster_id = $1 RETURNING cluster_id`, cluster, samples[0].Time, samples[len(samples)-1].Time)
	return err
}

// DeleteSamples removes those from from up to to, for others to take their place in the same transaction.
func (q Queries) DeleteSamples(ctx context.Context, cluster int64, from, to time.Time) error {
	if err := q.shareSamples(ctx, cluster); err != nil {
		return err
	}
	return q.exec(ctx, `DELETE FROM headroom.samples WHERE cluster_id = $1 AND at >= $2 AND at < $3`, cluster, from, to)
}

// shareSamples lets other writers go on, but keeps a tidying away until the transaction ends.
func (q Queries) shareSamples(ctx context.Context, cluster int64) error {
	return q.exec(ctx, `SELECT pg_advisory_xact_lock_shared($1, $2)`, samplesLock, int32(cluster))
}

// addBatch copies the samples that are later than all that is stored in their span. COPY cannot
// replace a row, so the others are merged in.
func (q Queries) addBatch(ctx context.Context, cluster int64, samples []controller.Sample) error {
	if len(samples) < bulkRows {
		return q.mergeSamples(ctx, cluster, samples)
	}
	latest, err := one(ctx, q, func(t *time.Time) []any { return []any{orNull(t)} },
		`SELECT max(at) FROM headroom.samples WHERE cluster_id = $1 AND at BETWEEN $2 AND $3`, cluster, samples[0].Time, samples[len(samples)-1].Time)
	if err != nil {
		return err
	}
	overlap, _ := slices.BinarySearchFunc(samples, latest.UnixMicro()+1, func(s controller.Sample, at int64) int { return cmp.Compare(s.Time.UnixMicro(), at) })
	known, fresh := samples[:overlap], samples[overlap:]
	if err := q.mergeSamples(ctx, cluster, known); err != nil || len(fresh) == 0 {
		return err
	}
	err = q.copySamples(ctx, cluster, fresh)
	if duplicate(err) {
		// Another writer has stored some of them meanwhile.
		return q.mergeSamples(ctx, cluster, fresh)
	}
	return err
}

func (q Queries) copySamples(ctx context.Context, cluster int64, samples []controller.Sample) error {
	return pgx.BeginFunc(ctx, q.db, func(savepoint pgx.Tx) error {
		row := []any{cluster, nil, nil, nil}
		_, err := savepoint.CopyFrom(ctx, pgx.Identifier{Schema, "samples"}, []string{"cluster_id", "at", "node", "value"},
			pgx.CopyFromSlice(len(samples), func(i int) ([]any, error) {
				row[1], row[2], row[3] = samples[i].Time, samples[i].Node, samples[i].Value
				return row, nil
			}))
		return err
	})
}

func (q Queries) mergeSamples(ctx context.Context, cluster int64, samples []controller.Sample) error {
	if len(samples) == 0 {
		return nil
	}
	times, nodes, values := make([]time.Time, len(samples)), make([]string, len(samples)), make([]float64, len(samples))
	for i, s := range samples {
		times[i], nodes[i], values[i] = s.Time, s.Node, s.Value
	}
	return q.exec(ctx, `
		INSERT INTO headroom.samples AS s (cluster_id, at, node, value)
		SELECT $1, * FROM unnest($2::timestamptz[], $3::text[], $4::float8[])
		ON CONFLICT (cluster_id, at, node) DO UPDATE SET value = excluded.value WHERE s.value <> excluded.value`,
		cluster, times, nodes, values)
}
