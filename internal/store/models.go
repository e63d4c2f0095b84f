package store

import (
	"context"
	"time"
)

// Model is a cluster's own model, without its weights.
type Model struct {
	// Generation counts the trainings that gave a model.
	Generation int64
	// Trained is the training that gave the stored model, and Attempt the latest of all.
	Trained, Attempt Training
	// DueAt is zero unless a training is waiting or under way.
	DueAt  time.Time
	Reason Reason
}

// Reason says why a training was asked for.
type Reason string

// A model is trained for new settings or history, after a failure, when its errors have grown, or for its age.
const (
	ForSettings Reason = "settings"
	ForHistory  Reason = "history"
	ForFailure  Reason = "failure"
	ForDrift    Reason = "drift"
	ForAge      Reason = "age"
)

// Training is one attempt to fit a model.
type Training struct {
	// Recipe names the settings that it was made under.
	Recipe string    `json:"recipe"`
	Time   time.Time `json:"time"`
	// Steps counts the measured steps that it was given.
	Steps int `json:"steps"`
	// Thresholds were fitted for the policy that Staircase names.
	Staircase  string    `json:"staircase,omitempty"`
	Thresholds []float64 `json:"thresholds,omitempty"`
	// Problem says why it failed. Need is the number of steps needed, if they were too few.
	Problem string `json:"problem,omitempty"`
	Need    int    `json:"need,omitempty"`
}

func modelColumns(m *Model) []any {
	return []any{&m.Generation, &m.Trained, &m.Attempt, orNull(&m.DueAt), &m.Reason}
}

// Model returns what is known of a cluster's model.
func (q Queries) Model(ctx context.Context, cluster int64) (Model, error) {
	return one(ctx, q, modelColumns, `SELECT generation, trained, attempt, due_at, reason FROM headroom.models WHERE cluster_id = $1`, cluster)
}

// ModelData returns a saved model, or ErrNotFound if a later generation has replaced it.
func (q Queries) ModelData(ctx context.Context, cluster, generation int64) ([]byte, error) {
	return one(ctx, q, itself[[]byte], `SELECT data FROM headroom.models WHERE cluster_id = $1 AND generation = $2`, cluster, generation)
}

// UpdateModelData saves a model again, unless a later generation has replaced it.
func (q Queries) UpdateModelData(ctx context.Context, cluster, generation int64, data []byte) error {
	return q.exec(ctx, `UPDATE headroom.models SET data = $3 WHERE cluster_id = $1 AND generation = $2`, cluster, generation, data)
}

// RequestTraining makes a training due. One that is under way does not satisfy it.
func (q Queries) RequestTraining(ctx context.Context, cluster int64, now time.Time, reason Reason) error {
	return q.exec(ctx, `UPDATE headroom.models SET due_at = greatest($2, due_at + interval '1 microsecond'), reason = $3 WHERE cluster_id = $1`, cluster, now, reason)
}

// Claim is a training that a server has taken.
type Claim struct {
	Model
	// Lapses is 0 unless the claim before this one ran out. It then counts those that have since the last model.
	Lapses int
}

// ClaimTraining takes a due training until a time. It returns ErrNotFound if there is none to take.
func (q Queries) ClaimTraining(ctx context.Context, cluster int64, now, until time.Time) (Claim, error) {
	return one(ctx, q, func(c *Claim) []any { return append(modelColumns(&c.Model), &c.Lapses) }, `
		UPDATE headroom.models SET claimed_until = $3, lapses = lapses + lapsed
		FROM (SELECT (claimed_until IS NOT NULL)::int AS lapsed FROM headroom.models WHERE cluster_id = $1) before
		WHERE cluster_id = $1 AND due_at IS NOT NULL AND (claimed_until IS NULL OR claimed_until <= $2)
		RETURNING generation, trained, attempt, due_at, reason, lapses * lapsed`, cluster, now, until)
}

// ReleaseTraining gives up a claim, and leaves its training due.
func (q Queries) ReleaseTraining(ctx context.Context, cluster int64) error {
	return q.exec(ctx, `UPDATE headroom.models SET claimed_until = NULL WHERE cluster_id = $1`, cluster)
}

// ExtendTraining moves the end of a claim, unless its training has finished.
func (q Queries) ExtendTraining(ctx context.Context, cluster int64, until time.Time) error {
	return q.exec(ctx, `UPDATE headroom.models SET claimed_until = $2 WHERE cluster_id = $1 AND claimed_until IS NOT NULL`, cluster, until)
}

// FinishTraining ends the training that was claimed. Without data, the model before it stays.
func (q Queries) FinishTraining(ctx context.Context, cluster int64, claimed Model, training Training, data []byte) error {
	return q.exec(ctx, `
		UPDATE headroom.models
		SET attempt = $3, claimed_until = NULL, due_at = nullif(due_at, $2), data = coalesce($4::bytea, data),
		    trained = CASE WHEN $4 IS NULL THEN trained ELSE $3 END, generation = generation + ($4 IS NOT NULL)::int,
		    lapses = lapses * ($4 IS NULL)::int
		WHERE cluster_id = $1`, cluster, claimed.DueAt, training, data)
}
