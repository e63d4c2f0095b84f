package store

import (
	"context"
	"errors"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
)

// Origin says where a cluster's settings come from.
type Origin string

// A cluster is made by a request or a command, declared in the configuration file, or generated.
const (
	FromAPI    Origin = "api"
	FromConfig Origin = "config"
	FromDemo   Origin = "demo"
)

// Cluster is a cluster with all that controls it.
type Cluster struct {
	ID        int64
	Name      string
	Origin    Origin
	CreatedAt time.Time
	// Settings.Mode is the mode as it was last declared. Mode is the one in force.
	Settings config.Cluster
	Revision int64
	Mode     config.Mode
	Pause    *Pause
	Pin      *controller.Pin
	State    State
	// Report is nil until the first pass.
	Report        *Report
	Version       int64
	TickAt, DueAt time.Time
	// FirstSample and LastSample are zero if there is none. SaveCluster leaves them alone.
	FirstSample, LastSample time.Time
}

// Pause stops all changes to a cluster, until a time or until it is resumed.
type Pause struct {
	Author string    `json:"author"`
	Reason string    `json:"reason,omitempty"`
	Since  time.Time `json:"since"`
	Until  time.Time `json:"until,omitzero"`
}

// Active reports whether there is a pause at now.
func (p *Pause) Active(now time.Time) bool {
	return p != nil && (p.Until.IsZero() || now.Before(p.Until))
}

// Wake makes a full plan due.
func (c *Cluster) Wake(now time.Time) { c.TickAt, c.DueAt = now, now }

const selectClusters = `
	SELECT c.id, c.name, c.origin, c.created_at, c.settings, c.revision, c.mode, c.pause, c.pin,
	       c.state, c.report, c.version, c.tick_at, c.due_at, f.first_at, f.last_at
	FROM headroom.clusters c JOIN headroom.feeds f ON f.cluster_id = c.id `

func clusterColumns(c *Cluster) []any {
	return []any{
		&c.ID, &c.Name, &c.Origin, &c.CreatedAt, &c.Settings, &c.Revision, &c.Mode, &c.Pause, &c.Pin,
		&c.State, &c.Report, &c.Version, &c.TickAt, &c.DueAt, orNull(&c.FirstSample), orNull(&c.LastSample),
	}
}

// CreateCluster adds a cluster that is due at once. It returns ErrConflict if the name is taken.
func (q Queries) CreateCluster(ctx context.Context, settings config.Cluster, mode config.Mode, origin Origin, now time.Time) (Cluster, error) {
	id, err := one(ctx, q, itself[int64], `
		WITH cluster AS (
			INSERT INTO headroom.clusters (name, origin, created_at, settings, mode, tick_at, due_at)
			VALUES ($1, $2, $3, $4, $5, $3, $3) ON CONFLICT (name) DO NOTHING RETURNING id
		), feed AS (INSERT INTO headroom.feeds (cluster_id, tidy_at) SELECT id, $3 + interval '24 hours' FROM cluster)
		INSERT INTO headroom.models (cluster_id) SELECT id FROM cluster RETURNING cluster_id`,
		settings.Name, origin, now, settings, mode)
	if errors.Is(err, ErrNotFound) {
		err = ErrConflict
	}
	if err != nil {
		return Cluster{}, err
	}
	return q.ClusterByID(ctx, id)
}

// Cluster returns the named cluster.
func (q Queries) Cluster(ctx context.Context, name string) (Cluster, error) {
	return one(ctx, q, clusterColumns, selectClusters+`WHERE c.name = $1`, Text(name))
}

// ClusterByID returns a cluster.
func (q Queries) ClusterByID(ctx context.Context, id int64) (Cluster, error) {
	return one(ctx, q, clusterColumns, selectClusters+`WHERE c.id = $1`, id)
}

// LockCluster returns the named cluster, and keeps other writers from it until the transaction ends.
func (q Queries) LockCluster(ctx context.Context, name string) (Cluster, error) {
	return one(ctx, q, clusterColumns, selectClusters+`WHERE c.name = $1 FOR NO KEY UPDATE OF c`, Text(name))
}

// Clusters returns up to limit clusters whose names sort after the given one.
func (q Queries) Clusters(ctx context.Context, after string, limit int) ([]Cluster, error) {
	return all(ctx, q, clusterColumns, selectClusters+`WHERE c.name > $1 ORDER BY c.name LIMIT $2`, Text(after), limit)
}

// ClustersByID returns those of the clusters that still exist, in the order given.
func (q Queries) ClustersByID(ctx context.Context, ids []int64) ([]Cluster, error) {
	return all(ctx, q, clusterColumns, selectClusters+`WHERE c.id = ANY ($1) ORDER BY array_position($1, c.id)`, ids)
}

// ClusterOutlines returns all clusters by name, with only what their risk is judged by. It leaves
// out the settings, the state and most of the report, which are slow to decode by the thousand.
func (q Queries) ClusterOutlines(ctx context.Context) ([]Cluster, error) {
	return all(ctx, q, func(c *Cluster) []any {
		return []any{&c.ID, &c.Name, &c.Mode, &c.Pause, &c.Pin, &c.DueAt, orNull(&c.LastSample), &c.Report}
	}, `SELECT c.id, c.name, c.mode, c.pause, c.pin, c.due_at, f.last_at, CASE WHEN d IS NOT NULL THEN json_build_object(
			'historical', c.report->'historical', 'decision', json_build_object(
				'nodes', d->'nodes', 'current', d->'current', 'basis', d->'basis', 'outcome', d->'outcome', 'counted_by', d->'counted_by')) END
		FROM headroom.clusters c JOIN headroom.feeds f ON f.cluster_id = c.id, LATERAL (SELECT c.report->'decision' AS d OFFSET 0) latest ORDER BY c.name`)
}

// ClusterNames returns the names of the clusters of one origin.
func (q Queries) ClusterNames(ctx context.Context, origin Origin) ([]string, error) {
	return all(ctx, q, itself[string], `SELECT name FROM headroom.clusters WHERE origin = $1 ORDER BY name`, origin)
}

// SaveCluster writes a cluster back, and notes the count in its report. It returns ErrConflict if it was written since it was read.
func (q Queries) SaveCluster(ctx context.Context, c *Cluster) error {
	version, err := one(ctx, q, itself[int64], `
		UPDATE headroom.clusters
		SET origin = $3, settings = $4, revision = $5, mode = $6, pause = $7, pin = $8, state = $9,
		    report = $10, tick_at = $11, due_at = $12, version = version + 1
		WHERE id = $1 AND version = $2 RETURNING version`,
		c.ID, c.Version, c.Origin, c.Settings, c.Revision, c.Mode, c.Pause, c.Pin, c.State, c.Report, c.TickAt, c.DueAt)
	if errors.Is(err, ErrNotFound) {
		return ErrConflict
	}
	if c.Version = version; err != nil || c.Report == nil {
		return err
	}
	return q.AddCount(ctx, c.ID, Count{Time: c.Report.Time, Nodes: c.Report.Decision.Current, Advised: c.Report.Decision.Nodes})
}

// WakeCluster makes a full plan due, and voids a pass that is under way.
func (q Queries) WakeCluster(ctx context.Context, id int64, now time.Time) error {
	return q.exec(ctx, `UPDATE headroom.clusters SET tick_at = $2, due_at = $2, version = version + 1 WHERE id = $1`, id, now)
}

// PostponeCluster puts off the next pass.
func (q Queries) PostponeCluster(ctx context.Context, id int64, until time.Time) error {
	return q.exec(ctx, `UPDATE headroom.clusters SET due_at = $2 WHERE id = $1`, id, until)
}

// DeleteCluster removes a cluster and all its data but the audit trail. It belongs in a transaction.
func (q Queries) DeleteCluster(ctx context.Context, id int64) error {
	return q.execEach(WithPatience(ctx, 10*time.Minute), []any{id},
		`DELETE FROM headroom.clusters WHERE id = $1`,
		`DELETE FROM headroom.samples WHERE cluster_id = $1`,
		`DELETE FROM headroom.demand WHERE cluster_id = $1`)
}
