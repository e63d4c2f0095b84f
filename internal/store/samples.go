package store

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/series"
)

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
	// All samples before RawFrom are rolled up. FreshFrom is the oldest to have come since the last tidying, or zero.
	RawFrom, FreshFrom time.Time
}

// LockFeed holds back the commit of new samples until the transaction ends.
func (q Queries) LockFeed(ctx context.Context, cluster int64) (Feed, error) {
	return one(ctx, q, func(f *Feed) []any {
		return []any{orNull(&f.First), orNull(&f.Last), orNull(&f.MeasureFrom), &f.Basis, orNull(&f.RawFrom), orNull(&f.FreshFrom)}
	}, `SELECT first_at, last_at, measure_from, basis, raw_from, fresh_from FROM headroom.feeds WHERE cluster_id = $1 FOR UPDATE`, cluster)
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
