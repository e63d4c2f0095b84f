package store

import (
	"context"
	"encoding/json"
	"time"
)

// StudyKind says what a study finds out.
type StudyKind string

// A replay lives through past weeks beside reactive scalers. A comparison scores forecasters on them.
const (
	ReplayStudy     StudyKind = "replay"
	ComparisonStudy StudyKind = "comparison"
)

// StudyState is where a study stands.
type StudyState string

// The states, in their order.
const (
	StudyWaiting StudyState = "waiting"
	StudyRunning StudyState = "running"
	StudyDone    StudyState = "done"
	StudyFailed  StudyState = "failed"
)

// Study is long work on a cluster's history that a person has asked for.
type Study struct {
	ID      int64     `json:"-"`
	Cluster int64     `json:"-"`
	Kind    StudyKind `json:"kind" enum:"replay,comparison"`

	State       StudyState `json:"state" enum:"waiting,running,done,failed"`
	Models      []string   `json:"models,omitempty" doc:"The models to compare."`
	Revision    int64      `json:"revision" doc:"That of the settings when it was asked for."`
	RequestedBy string     `json:"requested_by"`
	RequestedAt time.Time  `json:"requested_at"`
	Progress    string     `json:"progress,omitempty"`
	Problem     string     `json:"problem,omitempty"`

	Result json.RawMessage `json:"-"`
}

// Open reports whether the study has yet to end.
func (s Study) Open() bool { return s.State == StudyWaiting || s.State == StudyRunning }

const studyFields = `id, cluster_id, kind, state, models, revision, requested_by, requested_at, progress, problem, result`

func studyColumns(s *Study) []any {
	return []any{&s.ID, &s.Cluster, &s.Kind, &s.State, &s.Models, &s.Revision, &s.RequestedBy, &s.RequestedAt, &s.Progress, &s.Problem, &s.Result}
}

// Study returns a cluster's latest study of a kind.
func (q Queries) Study(ctx context.Context, cluster int64, kind StudyKind) (Study, error) {
	return one(ctx, q, studyColumns, `SELECT `+studyFields+` FROM headroom.studies WHERE cluster_id = $1 AND kind = $2`, cluster, kind)
}

// OpenStudies counts those that wait or run.
func (q Queries) OpenStudies(ctx context.Context) (int, error) {
	return one(ctx, q, itself[int], `SELECT count(*) FROM headroom.studies WHERE state IN ('waiting', 'running')`)
}

// AddStudy queues a study. The cluster must have no other of its kind.
func (q Queries) AddStudy(ctx context.Context, s Study) error {
	return q.exec(ctx, `
		INSERT INTO headroom.studies (cluster_id, kind, state, models, revision, requested_by, requested_at) VALUES ($1, $2, 'waiting', $3, $4, $5, $6)`,
		s.Cluster, s.Kind, s.Models, s.Revision, s.RequestedBy, s.RequestedAt)
}

// DeleteStudy removes a cluster's study of a kind, if there is one.
func (q Queries) DeleteStudy(ctx context.Context, cluster int64, kind StudyKind) error {
	return q.exec(ctx, `DELETE FROM headroom.studies WHERE cluster_id = $1 AND kind = $2`, cluster, kind)
}

// ClaimStudy takes the study that has waited longest, until a time. It returns ErrNotFound if none
// waits or another runs. One whose claim has lapsed fails, since it may be what ended its server.
func (q Queries) ClaimStudy(ctx context.Context, now, until time.Time, lapsed string) (Study, error) {
	if err := q.exec(ctx, `UPDATE headroom.studies SET state = 'failed', progress = '', problem = $2 WHERE state = 'running' AND claimed_until <= $1`, now, lapsed); err != nil {
		return Study{}, err
	}
	study, err := one(ctx, q, studyColumns, `
		UPDATE headroom.studies SET state = 'running', claimed_until = $1
		WHERE state = 'waiting' AND id = (SELECT min(id) FROM headroom.studies WHERE state = 'waiting')
		AND NOT EXISTS (SELECT FROM headroom.studies WHERE state = 'running') RETURNING `+studyFields, until)
	if duplicate(err) {
		err = ErrNotFound
	}
	return study, err
}

// SaveStudy writes a running study back, claimed until a time. It returns ErrNotFound if it was cancelled.
func (q Queries) SaveStudy(ctx context.Context, s Study, until time.Time) error {
	_, err := one(ctx, q, itself[int64], `
		UPDATE headroom.studies SET state = $2, progress = $3, problem = $4, result = $5, claimed_until = $6
		WHERE id = $1 AND state = 'running' RETURNING id`, s.ID, s.State, s.Progress, Text(s.Problem), s.Result, until)
	return err
}
