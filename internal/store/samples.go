package store

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/series"
)

// batchRows bounds the size of one statement.
const batchRows = 50_000

// AddSamples stores samples, in place of any of the same node and time. It belongs in a
// transaction, and reorders samples.
func (q Queries) AddSamples(ctx context.Context, cluster int64, samples []controller.Sample) error {
	if len(samples) == 0 {
		return nil
	}
	// One order for all writers rules out deadlocks. Of twins, the later one counts.
	order := func(a, b controller.Sample) int {
		return cmp.Or(cmp.Compare(a.Time.UnixMicro(), b.Time.UnixMicro()), cmp.Compare(a.Node, b.Node))
	}
	slices.Reverse(samples)
	slices.SortStableFunc(samples, order)
	samples = slices.CompactFunc(samples, func(a, b controller.Sample) bool { return order(a, b) == 0 })
	for batch := range slices.Chunk(samples, batchRows) {
		times, nodes, values := make([]time.Time, len(batch)), make([]string, len(batch)), make([]float64, len(batch))
		for i, s := range batch {
			times[i], nodes[i], values[i] = s.Time, s.Node, s.Value
		}
		err := q.exec(ctx, `
			INSERT INTO headroom.samples AS s (cluster_id, at, node, value)
			SELECT $1, * FROM unnest($2::timestamptz[], $3::text[], $4::float8[])
			ON CONFLICT (cluster_id, at, node) DO UPDATE SET value = excluded.value WHERE s.value <> excluded.value`,
			cluster, times, nodes, values)
		if err != nil {
			return err
		}
	}
	_, err := one(ctx, q, itself[int64], `
		UPDATE headroom.feeds SET first_at = least(first_at, $2), last_at = greatest(last_at, $3), measure_from = least(measure_from, $2)
		WHERE cluster_id = $1 RETURNING cluster_id`, cluster, samples[0].Time, samples[len(samples)-1].Time)
	return err
}

// CountTotals returns at how many of the given times the cluster has a stored total.
func (q Queries) CountTotals(ctx context.Context, cluster int64, times []time.Time) (int, error) {
	return one(ctx, q, itself[int], `
		SELECT count(*) FROM unnest($2::timestamptz[]) t (at) JOIN headroom.samples s USING (at)
		WHERE s.cluster_id = $1 AND s.node = ''`, cluster, times)
}

// Samples returns each node's mean for each minute from from up to, but not including, to.
func (q Queries) Samples(ctx context.Context, cluster int64, from, to time.Time) ([]controller.Sample, error) {
	return all(ctx, q, func(s *controller.Sample) []any { return []any{&s.Time, &s.Node, &s.Value} }, `
		SELECT date_bin('1 minute', at, 'epoch'), node, avg(value) FROM headroom.samples
		WHERE cluster_id = $1 AND at >= $2 AND at < $3 GROUP BY 1, 2 ORDER BY 1, 2`, cluster, from, to)
}

// NextSample returns the time of the first sample from from on.
func (q Queries) NextSample(ctx context.Context, cluster int64, from time.Time) (time.Time, error) {
	return one(ctx, q, itself[time.Time], `SELECT at FROM headroom.samples WHERE cluster_id = $1 AND at >= $2 ORDER BY at LIMIT 1`, cluster, from)
}

// Feed says how far a cluster's stored demand reflects its samples.
type Feed struct {
	First, Last time.Time
	// MeasureFrom is the time from which demand is out of date, or zero.
	MeasureFrom time.Time
	// Basis names the settings that demand was measured under.
	Basis string
}

// LockFeed holds back the commit of new samples until the transaction ends.
func (q Queries) LockFeed(ctx context.Context, cluster int64) (Feed, error) {
	return one(ctx, q, func(f *Feed) []any { return []any{orNull(&f.First), orNull(&f.Last), orNull(&f.MeasureFrom), &f.Basis} },
		`SELECT first_at, last_at, measure_from, basis FROM headroom.feeds WHERE cluster_id = $1 FOR UPDATE`, cluster)
}

// SaveFeed writes MeasureFrom and Basis, and notes the peak of the demand that is stored by now.
func (q Queries) SaveFeed(ctx context.Context, cluster int64, feed Feed) error {
	return q.exec(ctx, `
		UPDATE headroom.feeds SET measure_from = $2, basis = $3,
		    week_peak = (SELECT coalesce(max(value), 0) FROM headroom.demand WHERE cluster_id = $1 AND at > last_at - interval '168 hours')
		WHERE cluster_id = $1`, cluster, orNull(&feed.MeasureFrom), feed.Basis)
}

// DeleteDemand removes the steps from from on.
func (q Queries) DeleteDemand(ctx context.Context, cluster int64, from time.Time) error {
	return q.exec(ctx, `DELETE FROM headroom.demand WHERE cluster_id = $1 AND at >= $2`, cluster, from)
}

// AddDemand stores the steps that are not gaps.
func (q Queries) AddDemand(ctx context.Context, cluster int64, demand series.Series) error {
	var times []time.Time
	var values []float64
	for i, value := range demand.Values {
		if !math.IsNaN(value) {
			times, values = append(times, demand.Time(i)), append(values, value)
		}
	}
	return q.exec(ctx, `INSERT INTO headroom.demand (cluster_id, at, value) SELECT $1, * FROM unnest($2::timestamptz[], $3::float8[])`, cluster, times, values)
}

// Demand returns the steps before to, from the first that was measured at or after from.
func (q Queries) Demand(ctx context.Context, cluster int64, step time.Duration, from, to time.Time) (series.Series, error) {
	points, err := all(ctx, q, func(s *controller.Sample) []any { return []any{&s.Time, &s.Value} },
		`SELECT at, value FROM headroom.demand WHERE cluster_id = $1 AND at >= $2 AND at < $3 ORDER BY at`, cluster, from, to)
	demand := series.Series{Start: to, Step: step}
	if err != nil || len(points) == 0 {
		return demand, err
	}
	demand.Start = points[0].Time.Truncate(step)
	demand.Values = slices.Repeat([]float64{math.NaN()}, demand.Index(to.Add(-1))+1)
	for _, point := range points {
		demand.Values[demand.Index(point.Time)] = point.Value
	}
	return demand, nil
}
