package store

import (
	"context"
	"errors"
	"time"
)

// Progress is how far a cluster's source has been read.
type Progress struct {
	// Subject identifies what is read. Another subject starts afresh.
	Subject string `json:"subject"`
	// The source has been read from From up to To.
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`
	// Backfilling says that From is still on its way back.
	Backfilling bool `json:"backfilling,omitempty"`
	// Samples from KeptFrom up to KeptTo were there before the source, which leaves them alone
	// unless it is told to replace them.
	KeptFrom time.Time `json:"kept_from,omitzero"`
	KeptTo   time.Time `json:"kept_to,omitzero"`
	// Halvings counts how often the span of one read was halved after a timeout.
	Halvings int `json:"halvings,omitempty"`

	// Error says why the latest poll failed.
	Error string `json:"error,omitempty"`
	pollClaim
}

// pollClaim is the part of the progress that keeps others off while a poll is under way. It is also stored by itself.
type pollClaim struct {
	ClaimedUntil time.Time `json:"claimed_until,omitzero"`
}

// unclaimedAt is the condition that no poll of the collection k is under way at the time in a parameter.
func unclaimedAt(parameter string) string {
	return `coalesce((k.progress->>'claimed_until')::timestamptz <= ` + parameter + `, true)`
}

// ClaimCollection keeps others from polling until a time. It returns ErrNotFound if no poll is due.
// The poll stays due as it was, so that one which is cut off does not wait anew for another server's help.
func (q Queries) ClaimCollection(ctx context.Context, c Cluster, now, until time.Time) (Progress, error) {
	return one(ctx, q, itself[Progress], `
		INSERT INTO headroom.collections AS k (cluster_id, revision, due_at, progress)
		SELECT id, $2, $3, $4::jsonb FROM headroom.clusters WHERE id = $1
		ON CONFLICT (cluster_id) DO UPDATE SET revision = $2, due_at = least(k.due_at, $3), progress = k.progress || excluded.progress
		WHERE k.revision < $2 OR k.revision = $2 AND k.due_at <= $3 AND `+unclaimedAt("$3")+`
		RETURNING progress`, c.ID, c.Revision, now, pollClaim{until.UTC()})
}

// ExtendCollection renews the claim of a poll that is under way.
func (q Queries) ExtendCollection(ctx context.Context, c Cluster, until time.Time) error {
	return q.exec(ctx, `UPDATE headroom.collections SET progress = progress || $3::jsonb WHERE cluster_id = $1 AND revision = $2`,
		c.ID, c.Revision, pollClaim{until.UTC()})
}

// SaveCollection returns ErrConflict if the cluster's settings have changed since they were read.
func (q Queries) SaveCollection(ctx context.Context, c Cluster, progress Progress, due time.Time) error {
	_, err := one(ctx, q, itself[int64], `
		UPDATE headroom.collections k SET progress = $3, due_at = $4 FROM headroom.clusters c
		WHERE k.cluster_id = $1 AND k.revision = $2 AND c.id = $1 AND c.revision = $2 RETURNING c.id`, c.ID, c.Revision, progress, due)
	if errors.Is(err, ErrNotFound) {
		return ErrConflict
	}
	return err
}

// Progress returns that of a cluster's source, which is zero before the first poll.
func (q Queries) Progress(ctx context.Context, cluster int64) (Progress, error) {
	return one(ctx, q, itself[Progress], `SELECT coalesce((SELECT progress FROM headroom.collections WHERE cluster_id = $1), '{}')`, cluster)
}

// SourceHealth says whether the latest poll of a cluster's source succeeded.
type SourceHealth struct {
	Cluster string
	Up      bool
}

// SourceHealths lists that of every source that has been polled.
func (q Queries) SourceHealths(ctx context.Context) ([]SourceHealth, error) {
	return all(ctx, q, func(h *SourceHealth) []any { return []any{&h.Cluster, &h.Up} }, `
		SELECT c.name, NOT k.progress ? 'error' FROM headroom.clusters c JOIN headroom.collections k ON k.cluster_id = c.id
		WHERE c.settings ? 'source' AND k.progress ? 'subject'`)
}
