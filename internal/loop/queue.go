package loop

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivertype"

	"github.com/headroomdb/headroom/internal/store"
)

const alertQueue = "alerts"

type clusterJob struct {
	Lane    string `json:"lane"`
	Cluster int64  `json:"cluster"`
	// Helping says that the cluster may be of another server's share.
	Helping bool `json:"helping,omitempty"`
}

type alertJob struct {
	Webhook string `json:"webhook"`
}

func (clusterJob) Kind() string { return "cluster" }
func (alertJob) Kind() string   { return "alert" }

// polling is River's driver without LISTEN and NOTIFY, which a pooler does not carry. River then
// starts on a server's own jobs at once, and polls for the others'.
type polling struct{ *riverpgxv5.Driver }

func (polling) SupportsListener() bool     { return false }
func (polling) SupportsListenNotify() bool { return false }

func (s *server) newQueue() (*river.Client[pgx.Tx], error) {
	config := &river.Config{
		ID: s.self.ID, Schema: store.Schema, PollOnly: true, Logger: slog.New(routine{s.Log.Handler()}),
		FetchCooldown: 20 * time.Millisecond, FetchPollInterval: 2 * time.Second,
		// Each lane has its own limit.
		JobTimeout: trainingTimeout + 2*time.Minute,
		// The log and the audit trail are the record, not the queue.
		CompletedJobRetentionPeriod: time.Minute, DiscardedJobRetentionPeriod: time.Minute, CancelledJobRetentionPeriod: time.Minute,
		Queues: map[string]river.QueueConfig{}, Workers: river.NewWorkers(),
	}
	for _, n := range s.lanes {
		config.Queues[s.queueOf(n)] = river.QueueConfig{MaxWorkers: n.workers}
	}
	if s.does(store.ControlWork) {
		config.Queues[alertQueue] = river.QueueConfig{MaxWorkers: 4}
	}
	river.AddWorker(config.Workers, river.WorkFunc(func(ctx context.Context, job *river.Job[clusterJob]) error {
		i := slices.IndexFunc(s.lanes, func(n *lane) bool { return n.name == job.Args.Lane })
		if i < 0 {
			return fmt.Errorf("this server has no lane %q", job.Args.Lane)
		}
		return s.work(ctx, s.lanes[i], job.Args)
	}))
	river.AddWorker(config.Workers, river.WorkFunc(func(ctx context.Context, job *river.Job[alertJob]) error {
		ctx, cancel := context.WithTimeout(ctx, passTimeout)
		defer cancel()
		err := s.deliver(ctx, job.Args.Webhook)
		s.report(ctx, err)
		return err
	}))
	return river.NewClient[pgx.Tx](polling{riverpgxv5.New(s.Store.Pool())}, config)
}

func (s *server) queueOf(n *lane) string {
	if n.dealt {
		return n.name + "-" + s.self.ID
	}
	return n.name
}

// shared is for a job that several servers may add. One that a crash leaves running blocks its
// twins only until its period ends.
func shared(queue string) *river.InsertOpts {
	return &river.InsertOpts{Queue: queue, MaxAttempts: 1, UniqueOpts: river.UniqueOpts{
		ByArgs: true, ByPeriod: 30 * time.Second,
		ByState: []rivertype.JobState{rivertype.JobStateAvailable, rivertype.JobStatePending, rivertype.JobStateRunning, rivertype.JobStateScheduled},
	}}
}

func (s *server) enqueue(ctx context.Context, n *lane, clusters []int64, helping bool) error {
	options := shared(n.name)
	if n.dealt {
		n.jobs.queue(clusters, time.Now())
		options = &river.InsertOpts{Queue: s.queueOf(n), MaxAttempts: 1}
	}
	jobs := make([]river.InsertManyParams, len(clusters))
	for i, cluster := range clusters {
		jobs[i] = river.InsertManyParams{Args: clusterJob{Lane: n.name, Cluster: cluster, Helping: helping}, InsertOpts: options}
	}
	_, err := s.queue.InsertMany(ctx, jobs)
	return err
}

func (s *server) sweepWebhooks(ctx context.Context) error {
	names, err := s.dueWebhooks(ctx)
	if err != nil || len(names) == 0 {
		return err
	}
	jobs := make([]river.InsertManyParams, len(names))
	for i, name := range names {
		jobs[i] = river.InsertManyParams{Args: alertJob{name}, InsertOpts: shared(alertQueue)}
	}
	_, err = s.queue.InsertMany(ctx, jobs)
	return err
}

// dropOrphans removes the jobs in the queues of servers that have gone.
func (s *server) dropOrphans(ctx context.Context) error {
	old := river.NewJobDeleteManyParams().States(rivertype.JobStateAvailable).Where(`created_at < now() - interval '1 hour'`)
	_, err := s.queue.JobDeleteMany(ctx, old.First(10_000))
	return err
}

// routine turns the queue's account of itself into debug messages. Its failures are those of the
// database, which the sweeps report.
type routine struct{ slog.Handler }

func (r routine) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && r.Handler.Enabled(ctx, slog.LevelDebug)
}

func (r routine) Handle(ctx context.Context, record slog.Record) error {
	record.Level = slog.LevelDebug
	return r.Handler.Handle(ctx, record)
}
