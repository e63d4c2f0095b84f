package store

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/internal/config"
)

// Retention returns how long data is kept.
func (q Queries) Retention(ctx context.Context) (config.Retention, error) {
	return one(ctx, q, itself[config.Retention], `SELECT settings FROM headroom.retention`)
}

// SetRetention reports whether that was a change.
func (q Queries) SetRetention(ctx context.Context, r config.Retention) (bool, error) {
	result, err := q.db.Exec(ctx, `UPDATE headroom.retention SET settings = $1 WHERE settings <> $1`, r)
	return result.RowsAffected() > 0, err
}

// ClaimTidying keeps others from tidying a cluster until a time. It returns ErrNotFound if that is not due.
func (q Queries) ClaimTidying(ctx context.Context, cluster int64, now, until time.Time) error {
	_, err := one(ctx, q, itself[int64], `UPDATE headroom.feeds SET tidy_at = $3 WHERE cluster_id = $1 AND tidy_at <= $2 RETURNING cluster_id`, cluster, now, until)
	return err
}

// FinishTidying sets when the next is due. The samples that are stored by now count as settled then.
func (q Queries) FinishTidying(ctx context.Context, cluster int64, next time.Time) error {
	return q.exec(ctx, `UPDATE headroom.feeds SET tidy_at = $2, fresh_from = NULL WHERE cluster_id = $1`, cluster, next)
}

// HoldSamples keeps all writers from a cluster's samples until the transaction ends. It waits for
// none of them, and returns ErrConflict if one is at work.
func (q Queries) HoldSamples(ctx context.Context, cluster int64) error {
	held, err := one(ctx, q, itself[bool], `SELECT pg_try_advisory_xact_lock($1, $2)`, samplesLock, int32(cluster))
	if err == nil && !held {
		return ErrConflict
	}
	return err
}

// RollUp replaces the samples from from up to to by the demand that was measured from them, as
// one total for each step.
func (q Queries) RollUp(ctx context.Context, cluster int64, from, to time.Time) error {
	return q.execEach(ctx, []any{cluster, from, to},
		`DELETE FROM headroom.samples WHERE cluster_id = $1 AND at >= $2 AND at < $3`,
		`WITH totals AS (
			INSERT INTO headroom.samples (cluster_id, at, node, value)
			SELECT cluster_id, at, '', value FROM headroom.demand WHERE cluster_id = $1 AND at >= $2 AND at < $3)
		UPDATE headroom.feeds SET raw_from = $3, first_at = least(first_at, $2) WHERE cluster_id = $1`)
}

// ForgetHistory removes a cluster's samples and demand from before a time.
func (q Queries) ForgetHistory(ctx context.Context, cluster int64, before time.Time) error {
	return q.execEach(ctx, []any{cluster, before},
		`DELETE FROM headroom.samples WHERE cluster_id = $1 AND at < $2`,
		`DELETE FROM headroom.demand WHERE cluster_id = $1 AND at < $2`,
		`UPDATE headroom.feeds SET raw_from = greatest(raw_from, $2), first_at = (SELECT min(at) FROM headroom.samples WHERE cluster_id = $1) WHERE cluster_id = $1`)
}

// ThinPlans removes a cluster's plans and forecasts from before one time. Of those from then up to
// another, it keeps the first of each hour, and those that an operation came from. The latest always stays.
func (q Queries) ThinPlans(ctx context.Context, cluster int64, before, thinBefore time.Time) error {
	thin := func(table string) string {
		return `DELETE FROM ` + table + ` WHERE cluster_id = $1 AND made_at < $3 AND made_at < (SELECT max(made_at) FROM ` + table + ` WHERE cluster_id = $1)
			AND (made_at < $2 OR made_at NOT IN (
				SELECT min(made_at) FROM ` + table + ` WHERE cluster_id = $1 GROUP BY date_bin('1 hour', made_at, 'epoch')
				UNION ALL SELECT created_at FROM headroom.operations WHERE cluster_id = $1))`
	}
	return q.execEach(ctx, []any{cluster, before, thinBefore}, thin("headroom.plans"), thin("headroom.forecasts"))
}

// ForgetExpectations removes those of a cluster's steps before a time.
func (q Queries) ForgetExpectations(ctx context.Context, cluster int64, before time.Time) error {
	return q.exec(ctx, `DELETE FROM headroom.expectations WHERE cluster_id = $1 AND at < $2`, cluster, before)
}

// ForgetRecords removes a cluster's operations, alerts and counts that had ended before a time.
func (q Queries) ForgetRecords(ctx context.Context, cluster int64, before time.Time) error {
	return q.execEach(ctx, []any{cluster, before},
		`DELETE FROM headroom.operations WHERE cluster_id = $1 AND finished_at < $2 AND (NOT applied OR ready_at < $2)`,
		`DELETE FROM headroom.alerts WHERE cluster_id = $1 AND resolved_at < $2`,
		`DELETE FROM headroom.counts WHERE cluster_id = $1 AND at < (SELECT max(at) FROM headroom.counts WHERE cluster_id = $1 AND at <= $2)`)
}

// ForgetEntries removes the audit entries of all clusters from before one time, and the decisions
// that asked for nothing from before another.
func (q Queries) ForgetEntries(ctx context.Context, before, routineBefore time.Time) error {
	if err := q.forgetEntries(ctx, `at < $1`, before); err != nil {
		return err
	}
	return q.forgetEntries(ctx, `at < $1 AND decision->>'outcome' NOT IN ('requested', 'proposed')`, routineBefore)
}

func (q Queries) forgetEntries(ctx context.Context, condition string, before time.Time) error {
	const atOnce = 10_000
	for {
		result, err := q.db.Exec(ctx, `DELETE FROM headroom.audit WHERE id = ANY (ARRAY(
			SELECT id FROM headroom.audit WHERE `+condition+` ORDER BY at LIMIT $2 FOR UPDATE SKIP LOCKED))`, before, atOnce)
		if err != nil || result.RowsAffected() < atOnce {
			return err
		}
	}
}

// Size returns the bytes that Headroom's tables take, with their indexes.
func (q Queries) Size(ctx context.Context) (int64, error) {
	return one(ctx, q, itself[int64], `
		SELECT coalesce(sum(pg_total_relation_size(oid)), 0)::bigint FROM pg_class WHERE relnamespace = $1::text::regnamespace AND relkind = 'r'`, Schema)
}
