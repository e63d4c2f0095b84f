package loop

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/store"
)

// lane is one queue of jobs that each work on one cluster. What is due stands in Headroom's own
// tables until it is done, so no job is retried, and one that is lost or run twice does no harm.
type lane struct {
	name string
	work store.Work
	// A dealt lane has a queue for each server, which holds that server's share of the clusters.
	// Any other has one queue for all.
	dealt bool
	// Work that may hold a worker for long has a slow lane, so that it never delays the rest.
	slow bool
	// depth is the most jobs that a server has waiting or running in a dealt lane, or adds to another at once.
	workers, depth int
	every, timeout time.Duration
	// finishes says that a shutdown waits for the lane's jobs. The others are taken up again later.
	finishes bool

	due func(context.Context, store.Selection) ([]int64, error)
	do  func(ctx context.Context, cluster int64) error

	jobs jobsInHand
}

// lanes returns them all, in the order in which RunOnce works them.
func (l *Loop) lanes(trainers int) []*lane {
	const often, seldom = 500 * time.Millisecond, 10 * time.Second
	collections := func(ctx context.Context, s store.Selection) ([]int64, error) {
		if l.Source == nil {
			return nil, nil
		}
		return l.Store.DueCollections(ctx, s)
	}
	trainings := func(ctx context.Context, s store.Selection) ([]int64, error) {
		return l.Store.DueTrainings(ctx, s, catalog.Quick)
	}
	// Passes and collections mostly wait for other systems, so they have many workers.
	return []*lane{
		{name: "collection", work: store.CollectionWork, dealt: true, workers: 64, depth: 256, every: often, timeout: collectTimeout, due: collections, do: l.collect},
		{name: "collection_slow", work: store.CollectionWork, dealt: true, slow: true, workers: 16, depth: 16, every: often, timeout: collectTimeout, due: collections, do: l.collect},
		{name: "control", work: store.ControlWork, dealt: true, finishes: true, workers: 64, depth: 256, every: often, timeout: passTimeout, due: l.Store.DuePasses, do: l.control},
		{name: "control_slow", work: store.ControlWork, dealt: true, slow: true, finishes: true, workers: 16, depth: 16, every: often, timeout: passTimeout, due: l.Store.DuePasses, do: l.control},
		{name: "training_quick", work: store.TrainingWork, workers: 1, depth: 8, every: often, timeout: trainingTimeout + time.Minute, due: trainings, do: l.train},
		{name: "training", work: store.TrainingWork, slow: true, workers: trainers, depth: trainers + 4, every: often, timeout: trainingTimeout + time.Minute, due: trainings, do: l.train},
		{name: "tidying", work: store.CollectionWork, workers: 1, depth: 32, every: seldom, timeout: tidyTimeout, due: l.Store.DueTidyings, do: l.tidy},
	}
}

// RunOnce does, one after the other, the jobs that are due now. It reports whether there were any.
func (l *Loop) RunOnce(ctx context.Context) (worked bool, err error) {
	now, lanes := l.Now(), l.lanes(1)
	due := make([][]int64, len(lanes))
	for i, n := range lanes {
		if due[i], err = n.due(ctx, store.Selection{Now: now, Slow: n.slow, Limit: 1000}); err != nil {
			return false, err
		}
	}
	webhooks, err := l.dueWebhooks(ctx)
	for i, n := range lanes {
		for _, cluster := range due[i] {
			worked, err = true, errors.Join(err, n.do(ctx, cluster))
		}
	}
	for _, name := range webhooks {
		worked, err = true, errors.Join(err, l.deliver(ctx, name))
	}
	return worked, err
}

// A job is lost when the answer to the queue's fetch never arrives. It counts as lost once it has
// waited lostAfter beside an idle worker, or a job that was queued so much later has started.
const lostAfter = 5 * time.Second

// jobsInHand follows the jobs that this server has queued or is running, so that a sweep adds only new ones.
type jobsInHand struct {
	mu sync.Mutex
	// waiting holds when each cluster's job was queued, and running counts each cluster's jobs.
	waiting map[int64]time.Time
	running map[int64]int
	// busyAt is when a job last started, or all workers were last busy.
	busyAt time.Time
	// reached is the latest time at which a job that has started was queued.
	reached time.Time
}

// room returns how many jobs a sweep may add to the lane, and the clusters to leave out.
func (n *lane) room(now time.Time) (jobs int, skip []int64) {
	h := &n.jobs
	h.mu.Lock()
	defer h.mu.Unlock()
	full := len(h.running) >= n.workers
	if full {
		h.busyAt = now
	}
	if now.Sub(h.busyAt) > lostAfter {
		h.reached = now
	}
	maps.DeleteFunc(h.waiting, func(_ int64, queued time.Time) bool { return h.reached.Sub(queued) > lostAfter })
	skip = slices.AppendSeq(slices.Collect(maps.Keys(h.waiting)), maps.Keys(h.running))
	switch {
	case n.dealt:
		return n.depth - len(skip), skip
	case full:
		// What is most urgent is asked again once a worker is free.
		return 0, nil
	}
	return n.depth, skip
}

func (h *jobsInHand) queue(clusters []int64, now time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.waiting == nil {
		h.waiting = map[int64]time.Time{}
	}
	for _, cluster := range clusters {
		h.waiting[cluster] = now
	}
}

// start notes a job, and returns the function that notes its end.
func (h *jobsInHand) start(cluster int64, now time.Time) (end func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.running == nil {
		h.running = map[int64]int{}
	}
	h.reached = later(h.reached, h.waiting[cluster])
	delete(h.waiting, cluster)
	h.running[cluster]++
	h.busyAt = now
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.running[cluster]--; h.running[cluster] == 0 {
			delete(h.running, cluster)
		}
	}
}
