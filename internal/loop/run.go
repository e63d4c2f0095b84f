package loop

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivertype"

	"github.com/headroomdb/headroom/internal/store"
)

// Each kind of job has a queue of its own, so that training never delays control.
const controlQueue, trainingQueue, alertQueue = "control", "training", "alerts"

// Clusters whose provider is out of reach, and sources that fail or backfill, may each hold a
// worker until a timeout. They have queues of their own, so that they never delay the others.
const slowControlQueue, collectQueue, slowCollectQueue = "control_slow", "collect", "collect_slow"

const (
	sweepEvery                   = 500 * time.Millisecond
	passTimeout, trainingTimeout = 2 * time.Minute, time.Hour
	stopTimeout                  = 10 * time.Second
)

type controlJob struct {
	Cluster int64 `json:"cluster"`
}

type collectJob struct {
	Cluster int64 `json:"cluster"`
}

type trainingJob struct {
	Cluster int64 `json:"cluster"`
}

type alertJob struct {
	Webhook string `json:"webhook"`
}

func (controlJob) Kind() string  { return "control" }
func (collectJob) Kind() string  { return "collect" }
func (trainingJob) Kind() string { return "train" }
func (alertJob) Kind() string    { return "alert" }

// once is for a job that is not retried, since the work stays due in Headroom's own tables until
// it is done. A job that a crash leaves running blocks its twins only until its period ends.
func once(queue string) *river.InsertOpts {
	return &river.InsertOpts{Queue: queue, MaxAttempts: 1, UniqueOpts: river.UniqueOpts{
		ByArgs: true, ByPeriod: 30 * time.Second,
		ByState: []rivertype.JobState{rivertype.JobStateAvailable, rivertype.JobStatePending, rivertype.JobStateRunning, rivertype.JobStateScheduled},
	}}
}

type worker[Job river.JobArgs] struct {
	river.WorkerDefaults[Job]
	timeout time.Duration
	log     *slog.Logger
	work    func(context.Context, Job) error
}

func (w *worker[Job]) Timeout(*river.Job[Job]) time.Duration { return w.timeout }

func (w *worker[Job]) Work(ctx context.Context, job *river.Job[Job]) error {
	err := w.work(ctx, job.Args)
	if err != nil && !errors.Is(ctx.Err(), context.Canceled) {
		w.log.Error("a job failed", "kind", job.Kind, "job", string(job.EncodedArgs), "error", err)
	}
	return err
}

func (l *Loop) workers() *river.Workers {
	workers := river.NewWorkers()
	river.AddWorker(workers, &worker[controlJob]{timeout: passTimeout, log: l.Log,
		work: func(ctx context.Context, job controlJob) error { return l.control(ctx, job.Cluster) }})
	river.AddWorker(workers, &worker[collectJob]{timeout: collectTimeout, log: l.Log,
		work: func(ctx context.Context, job collectJob) error { return l.collect(ctx, job.Cluster) }})
	river.AddWorker(workers, &worker[trainingJob]{timeout: trainingTimeout + time.Minute, log: l.Log,
		work: func(ctx context.Context, job trainingJob) error { return l.train(ctx, job.Cluster) }})
	river.AddWorker(workers, &worker[alertJob]{timeout: passTimeout, log: l.Log,
		work: func(ctx context.Context, job alertJob) error { return l.deliver(ctx, job.Webhook) }})
	return workers
}

// Run queues and works jobs until ctx ends. Every process sweeps for due work, so control does
// not wait for the queue to elect a leader.
func (l *Loop) Run(ctx context.Context) error {
	client, err := river.NewClient(riverpgxv5.New(l.Store.Pool()), &river.Config{
		Schema: store.Schema, Workers: l.workers(), Logger: slog.New(warnings{l.Log.Handler()}),
		Queues: map[string]river.QueueConfig{
			controlQueue: {MaxWorkers: 16}, slowControlQueue: {MaxWorkers: 16}, collectQueue: {MaxWorkers: 32}, slowCollectQueue: {MaxWorkers: 16},
			trainingQueue: {MaxWorkers: 1}, alertQueue: {MaxWorkers: 4},
		},

		JobTimeout: passTimeout, RescueStuckJobsAfter: 2 * passTimeout,
		CompletedJobRetentionPeriod: time.Minute, DiscardedJobRetentionPeriod: 24 * time.Hour,
	})
	if err == nil {
		err = client.Start(context.WithoutCancel(ctx))
	}
	if err != nil {
		return fmt.Errorf("start the job queue: %w", err)
	}
	for wait := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			stop, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
			defer cancel()
			return client.StopAndCancel(stop)
		case <-time.After(wait):
		}
		wait = sweepEvery
		jobs, err := l.sweep(ctx)
		if len(jobs) > 0 {
			_, err = client.InsertMany(ctx, jobs)
		}
		if err != nil && ctx.Err() == nil {
			l.Log.Error("cannot queue the work that is due", "error", err)
			wait = 10 * sweepEvery
		}
	}
}

func (l *Loop) sweep(ctx context.Context) (jobs []river.InsertManyParams, err error) {
	work, err := l.due(ctx)
	var unreachable []int64
	if err == nil && len(work.passes) > 0 {
		unreachable, err = l.Store.Unreachable(ctx, work.passes)
	}
	for _, id := range work.passes {
		queue := controlQueue
		if slices.Contains(unreachable, id) {
			queue = slowControlQueue
		}
		jobs = append(jobs, river.InsertManyParams{Args: controlJob{id}, InsertOpts: once(queue)})
	}
	for _, collection := range work.collections {
		queue := collectQueue
		if collection.Slow {
			queue = slowCollectQueue
		}
		jobs = append(jobs, river.InsertManyParams{Args: collectJob{collection.Cluster}, InsertOpts: once(queue)})
	}
	for _, training := range work.trainings {
		queue := trainingQueue
		if training.Quick {
			// It takes no longer than a pass, so it need not wait behind a network.
			queue = controlQueue
		}
		jobs = append(jobs, river.InsertManyParams{Args: trainingJob{training.Cluster}, InsertOpts: once(queue)})
	}
	for _, name := range work.webhooks {
		jobs = append(jobs, river.InsertManyParams{Args: alertJob{name}, InsertOpts: once(alertQueue)})
	}
	return jobs, err
}

// warnings drops the queue's account of its routine.
type warnings struct{ slog.Handler }

func (w warnings) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && w.Handler.Enabled(ctx, level)
}
