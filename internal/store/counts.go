package store

import (
	"context"
	"time"
)

// Count is a cluster's node count from a time on, and the count that Headroom called for.
type Count struct {
	Time    time.Time `json:"time"`
	Nodes   int       `json:"nodes"`
	Advised int       `json:"advised" doc:"The count that Headroom called for."`
}

// AddCount stores a count, unless it is the same as the one before.
func (q Queries) AddCount(ctx context.Context, cluster int64, c Count) error {
	return q.exec(ctx, `
		INSERT INTO headroom.counts (cluster_id, at, nodes, advised) SELECT $1, $2, $3, $4
		WHERE NOT EXISTS (
			SELECT FROM (SELECT * FROM headroom.counts WHERE cluster_id = $1 ORDER BY at DESC LIMIT 1) latest WHERE nodes = $3 AND advised = $4)
		ON CONFLICT (cluster_id, at) DO UPDATE SET nodes = excluded.nodes, advised = excluded.advised`, cluster, c.Time, c.Nodes, c.Advised)
}

// Counts returns, for each of the clusters, the count that held at from and those after it, oldest first.
func (q Queries) Counts(ctx context.Context, clusters []int64, from time.Time) (map[int64][]Count, error) {
	type row struct {
		cluster int64
		Count
	}
	rows, err := all(ctx, q, func(r *row) []any { return []any{&r.cluster, &r.Time, &r.Nodes, &r.Advised} }, `
		SELECT id, c.at, c.nodes, c.advised FROM unnest($1::bigint[]) id, LATERAL (
			SELECT * FROM headroom.counts WHERE cluster_id = id
			AND at >= coalesce((SELECT max(at) FROM headroom.counts WHERE cluster_id = id AND at <= $2), $2) ORDER BY at) c
		ORDER BY id, c.at`, clusters, from)
	counts := map[int64][]Count{}
	for _, r := range rows {
		counts[r.cluster] = append(counts[r.cluster], r.Count)
	}
	return counts, err
}

// Glimpse is a little of a cluster's demand, up to its last sample.
type Glimpse struct {
	Cluster int64
	// Peak is the highest step of the last week. Times and Values are the measured steps of the last day.
	Peak   float64
	Times  []time.Time
	Values []float64
}

// Glimpses returns one for each of the clusters, in their order.
func (q Queries) Glimpses(ctx context.Context, clusters []int64) ([]Glimpse, error) {
	return all(ctx, q, func(g *Glimpse) []any { return []any{&g.Cluster, &g.Peak, &g.Times, &g.Values} }, `
		SELECT id, coalesce(f.week_peak, 0), d.times, d.amounts
		FROM unnest($1::bigint[]) WITH ORDINALITY wanted (id, place) LEFT JOIN headroom.feeds f ON f.cluster_id = id, LATERAL (
			SELECT array_agg(at ORDER BY at) AS times, array_agg(value ORDER BY at) AS amounts
			FROM headroom.demand WHERE cluster_id = id AND at > f.last_at - interval '24 hours') d
		ORDER BY place`, clusters)
}
