package store

import (
	"context"
	"time"
)

// Work is a kind of job that a server may take on.
type Work string

// Control includes the webhooks, collection the tidying, and training the studies.
const (
	ControlWork    Work = "control"
	CollectionWork Work = "collection"
	TrainingWork   Work = "training"
)

// Works lists them all.
func Works() []Work { return []Work{ControlWork, CollectionWork, TrainingWork} }

// Replica is one of the servers that share the database.
type Replica struct {
	ID, Host, Version string
	Work              []Work
}

// ReplicaLease is how long a server counts as running after its last beat.
const ReplicaLease = 10 * time.Second

// Beat says that a server is running, and forgets those that have long been silent.
func (q Queries) Beat(ctx context.Context, r Replica) error {
	return q.exec(ctx, `
		WITH gone AS (DELETE FROM headroom.replicas WHERE id IN (
			SELECT id FROM headroom.replicas WHERE id <> $1 AND seen_at < now() - interval '1 hour' FOR UPDATE SKIP LOCKED))
		INSERT INTO headroom.replicas (id, host, version, work, seen_at) VALUES ($1, $2, $3, coalesce($4::text[], '{}'), now())
		ON CONFLICT (id) DO UPDATE SET seen_at = now()`, r.ID, Text(r.Host), r.Version, r.Work)
}

// Leave says that a server has stopped.
func (q Queries) Leave(ctx context.Context, id string) error {
	return q.exec(ctx, `DELETE FROM headroom.replicas WHERE id = $1`, id)
}

// Replicas returns the servers that are running.
func (q Queries) Replicas(ctx context.Context) ([]Replica, error) {
	return all(ctx, q, func(r *Replica) []any { return []any{&r.ID, &r.Host, &r.Version, &r.Work} },
		`SELECT id, host, version, work FROM headroom.replicas WHERE seen_at > now() - $1::interval ORDER BY host, id`, ReplicaLease)
}
