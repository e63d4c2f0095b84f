package store

import (
	"context"
	"time"
)

// Shards is the number of groups in which clusters are dealt to servers, by the remainder of their id.
const Shards = 1024

// Selection narrows a search for the clusters that are due for some work.
type Selection struct {
	Now time.Time
	// Overdue leaves out the work that fell due less long ago.
	Overdue time.Duration
	// Shards is nil to search them all.
	Shards []int64
	// Skip lists clusters that are in hand already.
	Skip []int64
	// Slow takes the clusters whose work may hold a worker for long, in place of the others.
	Slow  bool
	Limit int
}

// due lists the ids that a query of the clusters c selects. It may use $1 as the latest due time and $2 as Slow.
func (q Queries) due(ctx context.Context, s Selection, joinAndWhere, order string, more ...any) ([]int64, error) {
	return all(ctx, q, itself[int64], `SELECT c.id FROM headroom.clusters c `+joinAndWhere+`
		AND ($3::bigint[] IS NULL OR c.id % $4 IN (SELECT unnest($3))) AND c.id NOT IN (SELECT unnest($5::bigint[]))
		ORDER BY `+order+`, c.id LIMIT $6`, append([]any{s.Now.Add(-s.Overdue), s.Slow, s.Shards, Shards, s.Skip, s.Limit}, more...)...)
}

// DuePasses returns the longest waiting first. A pass is slow if the provider was out of reach at the last.
func (q Queries) DuePasses(ctx context.Context, s Selection) ([]int64, error) {
	return q.due(ctx, s, `WHERE c.due_at <= $1 AND (c.state ? 'unreachable_since') = $2`, `c.due_at`)
}

// DueCollections returns the longest waiting first. A collection is slow if it is the first, if
// the last one failed, or during a backfill.
func (q Queries) DueCollections(ctx context.Context, s Selection) ([]int64, error) {
	return q.due(ctx, s, `LEFT JOIN headroom.collections k ON k.cluster_id = c.id
		WHERE c.settings ? 'source' AND (k.cluster_id IS NULL OR k.due_at <= $1 AND `+unclaimedAt("$7")+` OR k.revision < c.revision)
		AND coalesce(k.progress ?| array['error', 'backfilling'], true) = $2`, `k.due_at NULLS FIRST`, s.Now)
}

// DueTrainings returns those that nobody has claimed. Those of any model but the named quick one
// are slow. A model that is merely old waits for the others.
func (q Queries) DueTrainings(ctx context.Context, s Selection, quick string) ([]int64, error) {
	return q.due(ctx, s, `JOIN headroom.models m ON m.cluster_id = c.id
		WHERE m.due_at IS NOT NULL AND (m.claimed_until IS NULL OR m.claimed_until <= $1) AND (c.settings->>'model' <> $7) = $2`,
		`m.reason = $8, m.due_at`, quick, ForAge)
}

// DueTidyings returns the longest waiting first. None is slow.
func (q Queries) DueTidyings(ctx context.Context, s Selection) ([]int64, error) {
	return q.due(ctx, s, `JOIN headroom.feeds f ON f.cluster_id = c.id WHERE f.tidy_at <= $1 AND NOT $2`, `f.tidy_at`)
}

// Backlog is the work of one queue that is due, and not done.
type Backlog struct {
	Queue    string
	Clusters int
	// Since is when the longest waiting fell due, or zero.
	Since time.Time
}

// Backlogs returns those of control, collection, training and tidying.
func (q Queries) Backlogs(ctx context.Context, now time.Time) ([]Backlog, error) {
	return all(ctx, q, func(b *Backlog) []any { return []any{&b.Queue, &b.Clusters, orNull(&b.Since)} }, `
		SELECT 'control', count(*), min(due_at) FROM headroom.clusters WHERE due_at <= $1
		UNION ALL SELECT 'collection', count(*), min(coalesce(k.due_at, c.created_at)) FROM headroom.clusters c
			LEFT JOIN headroom.collections k ON k.cluster_id = c.id WHERE c.settings ? 'source' AND coalesce(k.due_at, c.created_at) <= $1 AND `+unclaimedAt("$1")+`
		UNION ALL SELECT 'training', count(*), min(due_at) FROM headroom.models WHERE due_at IS NOT NULL
		UNION ALL SELECT 'tidying', count(*), min(tidy_at) FROM headroom.feeds WHERE tidy_at <= $1`, now)
}
