package store

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/internal/alerts"
)

// Alert is one episode of a condition.
type Alert struct {
	ID         int64       `json:"id"`
	Kind       alerts.Kind `json:"kind"`
	Message    string      `json:"message"`
	OpenedAt   time.Time   `json:"opened_at"`
	ResolvedAt time.Time   `json:"resolved_at,omitzero"`

	Cluster int64 `json:"-"`
	// ClearSince is when the condition of an open episode was last found to have gone, or zero.
	ClearSince time.Time `json:"-"`
}

const selectAlerts = `SELECT id, cluster_id, kind, message, opened_at, clear_since, resolved_at FROM headroom.alerts `

func alertColumns(a *Alert) []any {
	return []any{&a.ID, &a.Cluster, &a.Kind, &a.Message, &a.OpenedAt, orNull(&a.ClearSince), orNull(&a.ResolvedAt)}
}

// SaveAlert writes an episode, and gives a new one its ID.
func (q Queries) SaveAlert(ctx context.Context, a *Alert) (err error) {
	if a.ID != 0 {
		return q.exec(ctx, `UPDATE headroom.alerts SET clear_since = $2, resolved_at = $3 WHERE id = $1`, a.ID, orNull(&a.ClearSince), orNull(&a.ResolvedAt))
	}
	a.ID, err = one(ctx, q, itself[int64], `INSERT INTO headroom.alerts (cluster_id, kind, message, opened_at) VALUES ($1, $2, $3, $4) RETURNING id`,
		a.Cluster, a.Kind, a.Message, a.OpenedAt)
	return err
}

// OpenAlerts returns the clusters' episodes that have not ended, oldest first.
func (q Queries) OpenAlerts(ctx context.Context, clusters ...int64) ([]Alert, error) {
	return all(ctx, q, alertColumns, selectAlerts+`WHERE cluster_id = ANY ($1) AND resolved_at IS NULL ORDER BY id`, clusters)
}

// Alerts returns a page of a cluster's episodes.
func (q Queries) Alerts(ctx context.Context, cluster int64, page Page) ([]Alert, error) {
	return all(ctx, q, alertColumns, selectAlerts+`WHERE cluster_id = $1 AND ($2::bigint = 0 OR id < $2) ORDER BY id DESC LIMIT $3`,
		cluster, page.Before, page.Limit)
}

// Delivery is an event that a webhook has yet to take.
type Delivery struct {
	ID       int64
	Event    alerts.Event
	Attempts int
}

// AddDelivery queues an event for a webhook.
func (q Queries) AddDelivery(ctx context.Context, webhook string, event alerts.Event) error {
	return q.exec(ctx, `INSERT INTO headroom.deliveries (webhook, event, due_at) VALUES ($1, $2, $3)`, webhook, event, event.Time)
}

// DueWebhooks returns those of the webhooks that have a delivery due.
func (q Queries) DueWebhooks(ctx context.Context, webhooks []string, now time.Time) ([]string, error) {
	return all(ctx, q, itself[string], `SELECT DISTINCT webhook FROM headroom.deliveries WHERE webhook = ANY ($1) AND due_at <= $2`, webhooks, now)
}

// ClaimDelivery takes a webhook's oldest due delivery, which is due again at until unless it is deleted.
func (q Queries) ClaimDelivery(ctx context.Context, webhook string, now, until time.Time) (Delivery, error) {
	return one(ctx, q, func(d *Delivery) []any { return []any{&d.ID, &d.Event, &d.Attempts} }, `
		UPDATE headroom.deliveries SET due_at = $3, attempts = attempts + 1
		WHERE id = (SELECT id FROM headroom.deliveries WHERE webhook = $1 AND due_at <= $2 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED)
		RETURNING id, event, attempts`, webhook, now, until)
}

// PostponeDelivery sets the time of the next attempt.
func (q Queries) PostponeDelivery(ctx context.Context, id int64, until time.Time) error {
	return q.exec(ctx, `UPDATE headroom.deliveries SET due_at = $2 WHERE id = $1`, id, until)
}

// DeleteDelivery ends a delivery.
func (q Queries) DeleteDelivery(ctx context.Context, id int64) error {
	return q.exec(ctx, `DELETE FROM headroom.deliveries WHERE id = $1`, id)
}
