package loop

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"

	"github.com/headroomdb/headroom/internal/store"
)

// Duty is one server's part in the work.
type Duty struct {
	Work []store.Work
	// Trainers is the number of models that are trained at once.
	Trainers int
	// Grace is how long the passes under way may take once the server is told to stop.
	Grace   time.Duration
	Version string
}

const (
	beatEvery, beatTimeout = 2 * time.Second, 4 * time.Second
	// retryEvery is the wait after a sweep that failed.
	retryEvery = 2 * time.Second
	// helpAfter is how overdue another server's cluster must be for this one to take it.
	helpAfter = store.ReplicaLease + beatEvery
)

// server is a running loop, among others on the same store.
type server struct {
	*Loop
	self  store.Replica
	lanes []*lane
	queue *river.Client[pgx.Tx]
	// stopping ends when the server is told to stop.
	stopping context.Context
	shares   atomic.Pointer[shares]
	// troubled says that the latest beat or sweep failed, so that an outage is logged once.
	troubled atomic.Bool
}

type shares struct{ control, collection share }

func (s *server) share(work store.Work) share {
	if work == store.ControlWork {
		return s.shares.Load().control
	}
	return s.shares.Load().collection
}

func (s *server) does(work store.Work) bool { return slices.Contains(s.self.Work, work) }

// Run queues and works jobs until ctx ends. Every server sweeps for due work itself, so control
// does not wait for the queue to elect a leader.
func (l *Loop) Run(ctx context.Context, duty Duty) error {
	return l.newServer(ctx, duty).run(ctx, duty.Grace)
}

func (l *Loop) newServer(stopping context.Context, duty Duty) *server {
	host, _ := os.Hostname() // It is only shown.
	s := &server{Loop: l, stopping: stopping, self: store.Replica{ID: strings.ToLower(rand.Text()[:12]), Host: host, Version: duty.Version, Work: duty.Work}}
	s.lanes = slices.DeleteFunc(l.lanes(max(duty.Trainers, 1)), func(n *lane) bool { return !s.does(n.work) })
	s.shares.Store(&shares{control: share{}, collection: share{}})
	return s
}

func (s *server) run(ctx context.Context, grace time.Duration) (err error) {
	if s.queue, err = s.newQueue(); err != nil {
		return fmt.Errorf("set up the job queue: %w", err)
	}
	if len(s.lanes) > 0 && !s.start(ctx) {
		return nil
	}
	var sweeps sync.WaitGroup
	s.report(ctx, s.beat(ctx))
	sweeps.Go(func() { s.repeat(ctx, beatEvery, s.beat) })
	sweeps.Go(func() { s.repeat(ctx, time.Minute, s.dropOrphans) })
	for _, n := range s.lanes {
		sweeps.Go(func() { s.repeat(ctx, n.every, func(ctx context.Context) error { return s.sweep(ctx, n) }) })
		if n.dealt {
			sweeps.Go(func() { s.repeat(ctx, beatEvery, func(ctx context.Context) error { return s.help(ctx, n) }) })
		}
	}
	if s.does(store.ControlWork) {
		sweeps.Go(func() { s.repeat(ctx, time.Second/2, s.sweepWebhooks) })
	}
	sweeps.Wait()
	return s.stop(context.WithoutCancel(ctx), grace)
}

// start starts the workers, waiting for the database if need be. It reports whether it did before ctx ended.
func (s *server) start(ctx context.Context) bool {
	for {
		err := s.queue.Start(context.WithoutCancel(ctx))
		if s.report(ctx, err); err == nil {
			return true
		}
		if !sleep(ctx, retryEvery) {
			return false
		}
	}
}

// stop hands the server's clusters to the others, and lets the passes under way finish.
func (s *server) stop(ctx context.Context, grace time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	leaving, left := context.WithTimeout(context.WithoutCancel(ctx), beatTimeout/2)
	defer left()
	_ = s.Store.Leave(leaving, s.self.ID) // Otherwise its lease runs out.
	if len(s.lanes) == 0 || s.queue.Stop(ctx) == nil {
		return nil
	}
	ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	return errors.Join(fmt.Errorf("jobs were still running after %s", grace), s.queue.StopAndCancel(ctx))
}

func (s *server) repeat(ctx context.Context, every time.Duration, work func(context.Context) error) {
	for {
		wait, err := every, work(ctx)
		if s.report(ctx, err); err != nil {
			wait = max(wait, retryEvery)
		}
		if !sleep(ctx, wait) {
			return
		}
	}
}

// sleep reports whether it slept to the end.
func sleep(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}

// report logs a failure, but of an outage of the database only the beginning.
func (s *server) report(ctx context.Context, err error) {
	switch {
	case err == nil || ctx.Err() != nil:
	case !outage(err):
		s.Log.Error("cannot queue the work that is due", "error", err)
	case !s.troubled.Swap(true):
		s.Log.Error("the database does not answer: no node is added or removed until it does", "error", err)
	}
}

func outage(err error) bool {
	return store.Unavailable(err) || errors.Is(err, context.DeadlineExceeded)
}

// beat keeps the server among those that are running, and takes its share of the clusters.
func (s *server) beat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, beatTimeout)
	defer cancel()
	if err := s.Store.Beat(ctx, s.self); err != nil {
		return err
	}
	replicas, err := s.Store.Replicas(ctx)
	if err != nil {
		return err
	}
	if s.troubled.Swap(false) {
		s.Log.Info("the database answers again")
	}
	next := &shares{control: deal(store.ControlWork, s.self.ID, replicas), collection: deal(store.CollectionWork, s.self.ID, replicas)}
	if before := s.shares.Swap(next); s.does(store.ControlWork) && !slices.Equal(before.control, next.control) {
		s.models.keepOnly(next.control.has)
		s.standIns.keepOnly(next.control.has)
		s.Log.Info("took a share of the clusters", "percent", 100*len(next.control)/store.Shards, "servers", len(replicas))
	}
	return nil
}

// sweep queues the clusters that are due in a lane.
func (s *server) sweep(ctx context.Context, n *lane) error {
	wanted := store.Selection{Now: s.Now(), Slow: n.slow}
	if wanted.Limit, wanted.Skip = n.room(time.Now()); wanted.Limit <= 0 {
		return nil
	}
	if own := s.share(n.work); n.dealt && len(own) < store.Shards {
		wanted.Shards = own
	}
	clusters, err := n.due(ctx, wanted)
	if err != nil || len(clusters) == 0 {
		return err
	}
	return s.enqueue(ctx, n, clusters, false)
}

// help has an idle lane take a few overdue clusters from any share. Their server may be
// overloaded or hanging, or one of several that died in a row.
func (s *server) help(ctx context.Context, n *lane) error {
	if _, inHand := n.room(time.Now()); len(inHand) > 0 || len(s.share(n.work)) == store.Shards {
		return nil
	}
	clusters, err := n.due(ctx, store.Selection{Now: s.Now(), Overdue: helpAfter, Slow: n.slow, Limit: 16})
	if err != nil || len(clusters) == 0 {
		return err
	}
	return s.enqueue(ctx, n, clusters, true)
}

// work runs one job of a lane.
func (s *server) work(ctx context.Context, n *lane, job clusterJob) error {
	cluster := job.Cluster
	defer n.jobs.start(cluster, time.Now())()
	if s.stopping.Err() != nil || n.dealt && !job.Helping && !s.share(n.work).has(cluster) {
		return nil
	}
	if n.work == store.ControlWork {
		defer s.dropForeignModels(cluster)
	}
	ctx, cancel := context.WithTimeout(ctx, n.timeout)
	defer cancel()
	if !n.finishes {
		defer context.AfterFunc(s.stopping, cancel)()
	}
	err := n.do(ctx, cluster)
	if err != nil && !errors.Is(ctx.Err(), context.Canceled) && (!s.troubled.Load() || !outage(err)) {
		s.Log.Error("a job failed", "queue", n.name, "cluster_id", cluster, "error", err)
	}
	return err
}

// dropForeignModels frees what a pass loaded for another server's cluster, which may have moved during the pass.
func (s *server) dropForeignModels(cluster int64) {
	if !s.share(store.ControlWork).has(cluster) {
		s.models.take(cluster)
		s.standIns.take(cluster)
	}
}
