// Package local runs streaming replicas of a Postgres primary on this machine, behind HAProxy, and
// measures their CPU. Counts and load are the replicas' alone. It needs Linux.
//
// Each server of the HAProxy backend whose name starts with "headroom" is a slot for one replica.
// All state is in files, so replicas outlive Headroom, and a change that was cut short is taken up again:
//
//	(free) ─▶ starting ─▶ serving ─▶ leaving ─▶ (free)
//	              └─▶ failed ─▶ (free, at the next change)
//
// It imports dbadapters, pgx and procfs.
package local

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
)

// Config says where the primary, the replicas and HAProxy are.
type Config struct {
	// Primary is a URL without a password, of a role that may log in and replicate.
	Primary  string
	Password dbadapters.Secret
	// Dir holds the replicas, and BinDir the programs postgres and pg_basebackup.
	Dir, BinDir string
	// User is who the replicas run as. It is needed only under root.
	User string
	// Settings are the replicas' own, each as name=value.
	Settings []string
	// HAProxySocket is a Unix socket of level admin.
	HAProxySocket, Backend string
	// DrainTimeout is how long a leaving replica waits for its clients. Zero means five minutes.
	DrainTimeout time.Duration
	// Inspect keeps Status from taking up a change that was cut short.
	Inspect bool
}

type target struct {
	Config
	// changing lets one Scale run at a time.
	changing sync.Mutex
}

// NewTarget returns a target that is also a dbadapters.Checker.
func NewTarget(config Config) dbadapters.Target {
	config.DrainTimeout = cmp.Or(config.DrainTimeout, 5*time.Minute)
	return &target{Config: config}
}

func (t *target) Status(ctx context.Context) (dbadapters.Status, error) {
	slots, err := t.slots(ctx)
	for _, s := range slots {
		if !t.Inspect && (s.Phase == starting || s.Phase == leaving) {
			t.work(s)
		}
	}
	return statusOf(slots), err
}

func statusOf(slots []slot) dbadapters.Status {
	status := dbadapters.Status{Most: len(slots), Amendable: true}
	for _, s := range slots {
		switch s.Phase {
		case starting:
			status.Requested++
		case serving:
			status.Requested++
			if s.up {
				status.Ready++
			}
			if s.promoted {
				status.Fewest++
			}
		case leaving:
			status.Draining++
		case failed:
			status.Failure = s.name + ": " + s.Failure
		}
	}
	status.Fewest = max(1, status.Fewest)
	return status
}

func (t *target) Scale(ctx context.Context, request dbadapters.Request) error {
	t.changing.Lock()
	defer t.changing.Unlock()
	slots, err := t.slots(ctx)
	status := statusOf(slots)
	if err != nil || request.Nodes == status.Requested {
		return err
	}
	if err := limits.Check(status, request.Nodes); err != nil {
		return err
	}
	next, count, candidates := starting, request.Nodes-status.Requested, []slot(nil)
	if count > 0 {
		candidates = slices.DeleteFunc(slices.Clone(slots), func(s slot) bool { return !s.vacant() })
	} else {
		next, count, candidates = leaving, -count, removable(slots)
	}
	if len(candidates) < count {
		return limits.Refuse("only %d of the backend's servers can change now: the others are starting or leaving, or their folder or port is not Headroom's", len(candidates))
	}
	if err := os.MkdirAll(t.Dir, 0o755); err != nil {
		return limits.Refuse("%v", err)
	}
	for _, s := range slots {
		if s.Phase == failed {
			if err := t.discard(ctx, s); err != nil {
				return err
			}
		}
	}
	for _, s := range candidates[:count] {
		if err := s.save(record{Phase: next}); err != nil {
			return err
		}
		t.work(s)
	}
	return nil
}

// removable lists the replicas that take no clients first, and then those with the fewest. It is
// empty while one is starting, since that one would be counted on before it serves.
func removable(slots []slot) []slot {
	if slices.ContainsFunc(slots, func(s slot) bool { return s.Phase == starting }) {
		return nil
	}
	found := slices.DeleteFunc(slices.Clone(slots), func(s slot) bool { return s.Phase != serving || s.promoted })
	loss := func(s slot) int {
		if !s.up {
			return -1
		}
		return s.sessions
	}
	slices.Reverse(found)
	slices.SortStableFunc(found, func(a, b slot) int { return loss(a) - loss(b) })
	return found
}

// Check finds what would make every new replica fail.
func (t *target) Check(ctx context.Context) error {
	if level, err := t.tell(ctx, "show cli level"); err != nil || level != "admin" {
		return cmp.Or(err, fmt.Errorf("the HAProxy socket has level %s: give it level admin", level))
	}
	cmd, err := t.command(ctx, "postgres", "--version")
	if err != nil {
		return err
	}
	banner, err := cmd.Output()
	if _, missing := os.Stat(filepath.Join(t.BinDir, "pg_basebackup")); cmp.Or(err, missing) != nil {
		return fmt.Errorf("%w: set bin_dir to the folder of postgres and pg_basebackup", cmp.Or(err, missing))
	}
	var installed, major int
	_, _ = fmt.Sscanf(string(banner), "postgres (PostgreSQL) %d", &installed) // Another banner reads as version 0.
	conn, err := t.connect(ctx, nil)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	var replicates, standby bool
	err = conn.QueryRow(ctx, `SELECT current_setting('server_version_num')::int / 10000, rolreplication OR rolsuper, pg_is_in_recovery()
		FROM pg_roles WHERE rolname = current_user`).Scan(&major, &replicates, &standby)
	switch {
	case err != nil:
		return err
	case standby:
		return limits.Refuse("the primary is a standby: give the address of the writer")
	case !replicates:
		return limits.Refuse("the role may not replicate: give it REPLICATION")
	case major != installed:
		return limits.Refuse("the primary runs Postgres %d, but %s holds %d: set bin_dir", major, t.BinDir, installed)
	}
	return nil
}
