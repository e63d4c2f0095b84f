package store

import (
	"context"
	"time"
)

// OperationState is where an operation stands:
//
//	proposed ─▶ approved ─▶ sending ─▶ accepted ─▶ succeeded
//	   │           │           │          ├▶ stuck
//	   ├▶ rejected │           ├▶ refused ├▶ superseded
//	   ├▶ expired ◀┤           ├─▶ failed ◀┘
//	   └───────────┴───────────┴▶ withdrawn
//
// In auto mode an operation begins at sending. A manual change is finished from the start.
type OperationState string

// The states of an operation.
const (
	OpProposed   OperationState = "proposed"
	OpApproved   OperationState = "approved"
	OpSending    OperationState = "sending"
	OpAccepted   OperationState = "accepted"
	OpSucceeded  OperationState = "succeeded"
	OpRejected   OperationState = "rejected"
	OpExpired    OperationState = "expired"
	OpWithdrawn  OperationState = "withdrawn"
	OpRefused    OperationState = "refused"
	OpFailed     OperationState = "failed"
	OpStuck      OperationState = "stuck"
	OpSuperseded OperationState = "superseded"
	OpManual     OperationState = "manual"
)

// Operation is a change of a cluster's node count. A cluster has at most one that is not finished.
// Whoever writes one saves its cluster in the same transaction.
type Operation struct {
	ID       int64          `json:"id"`
	State    OperationState `json:"state" enum:"proposed,approved,sending,accepted,succeeded,rejected,expired,withdrawn,refused,failed,stuck,superseded,manual"`
	From     int            `json:"from"`
	To       int            `json:"to"`
	Reason   string         `json:"reason"`
	Message  string         `json:"message,omitempty" doc:"What went wrong, or why the operation ended early."`
	Approver string         `json:"approver,omitempty"`
	Attempts int            `json:"attempts" doc:"Calls to the provider."`

	CreatedAt  time.Time `json:"created_at"`
	Deadline   time.Time `json:"deadline,omitzero" doc:"When a proposal expires, or a change counts as stuck."`
	SentAt     time.Time `json:"sent_at,omitzero"`
	ReadyAt    time.Time `json:"ready_at,omitzero" doc:"When the nodes had started or left."`
	FinishedAt time.Time `json:"finished_at,omitzero"`

	// Key goes to the provider with each attempt.
	Key string `json:"-"`
	// Applied says that the count changed, or may have.
	Applied bool `json:"-"`
	// CallUntil is the time until which a call to the provider may be under way.
	CallUntil time.Time `json:"-"`
}

const operationFields = `key, state, from_nodes, to_nodes, reason, message, approver, attempts, applied,
	created_at, deadline, sent_at, call_until, ready_at, finished_at`

func operationColumns(o *Operation) []any {
	return []any{
		&o.ID, &o.Key, &o.State, &o.From, &o.To, &o.Reason, &o.Message, &o.Approver, &o.Attempts, &o.Applied,
		&o.CreatedAt, orNull(&o.Deadline), orNull(&o.SentAt), orNull(&o.CallUntil), orNull(&o.ReadyAt), orNull(&o.FinishedAt),
	}
}

const selectOperations = `SELECT id, ` + operationFields + ` FROM headroom.operations `

// SaveOperation writes an operation, and gives a new one its ID.
func (q Queries) SaveOperation(ctx context.Context, cluster int64, o *Operation) (err error) {
	const values = `($2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16)`
	args := operationColumns(o)
	if o.ID != 0 {
		return q.exec(ctx, `UPDATE headroom.operations SET (`+operationFields+`) = `+values+` WHERE id = $1`, args...)
	}
	args[0] = cluster
	o.ID, err = one(ctx, q, itself[int64], `INSERT INTO headroom.operations (cluster_id, `+operationFields+`) VALUES ($1, `+values[1:]+` RETURNING id`, args...)
	return err
}

// Operation returns one of a cluster's operations.
func (q Queries) Operation(ctx context.Context, cluster, id int64) (Operation, error) {
	return one(ctx, q, operationColumns, selectOperations+`WHERE cluster_id = $1 AND id = $2`, cluster, id)
}

// Operations returns a page of a cluster's operations.
func (q Queries) Operations(ctx context.Context, cluster int64, page Page) ([]Operation, error) {
	return all(ctx, q, operationColumns, selectOperations+`WHERE cluster_id = $1 AND ($2::bigint = 0 OR id < $2) ORDER BY id DESC LIMIT $3`,
		cluster, page.Before, page.Limit)
}

// RecentOperations returns, oldest first, the open operation and those that changed the count
// and were not complete before from.
func (q Queries) RecentOperations(ctx context.Context, cluster int64, from time.Time) ([]Operation, error) {
	return all(ctx, q, operationColumns, selectOperations+`
		WHERE cluster_id = $1 AND (finished_at IS NULL OR applied AND (ready_at IS NULL OR ready_at >= $2)) ORDER BY id`, cluster, from)
}

// OpenOperations returns the open operation of each of the clusters that has one.
func (q Queries) OpenOperations(ctx context.Context, clusters []int64) (map[int64]Operation, error) {
	type row struct {
		cluster int64
		Operation
	}
	rows, err := all(ctx, q, func(r *row) []any { return append(operationColumns(&r.Operation), &r.cluster) },
		`SELECT id, `+operationFields+`, cluster_id FROM headroom.operations WHERE cluster_id = ANY ($1) AND finished_at IS NULL`, clusters)
	open := make(map[int64]Operation, len(rows))
	for _, r := range rows {
		open[r.cluster] = r.Operation
	}
	return open, err
}
