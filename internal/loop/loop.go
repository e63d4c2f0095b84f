// Package loop carries out what controller.Decide decides. A pass over a cluster reads the store
// and the provider, decides, commits all that it found in one transaction, and only then calls
// the provider. A tick is a pass that forecasts anew; the checks between ticks only scale out.
// Collections, which read each cluster's source into the store, run beside the passes.
//
// It keeps these promises, whatever crashes and however many processes share the store:
//
//   - A pass commits only if nothing was written to its cluster since it read it.
//   - The provider is asked for a change in one place, send, and only once the intent is stored.
//   - A request is repeated only after the provider was seen not to have it, and only while a
//     fresh decision still asks for it.
//
// It imports store, history, controller, catalog, alerts and dbadapters.
package loop

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/store"
)

// Config holds what a Loop works with.
type Config struct {
	Store *store.Store
	// Target returns the target of a cluster that has a provider.
	Target func(store.Cluster) dbadapters.Target
	// Source returns the source of a cluster that has one. Without it, this process polls none.
	Source   func(store.Cluster) dbadapters.Source
	Webhooks []alerts.Webhook
	Now      func() time.Time
	Log      *slog.Logger
	// Metrics may be nil.
	Metrics prometheus.Registerer
}

// Loop controls all the clusters of a store.
type Loop struct {
	Config
	models  modelCache
	metrics metrics
}

// New returns a loop that does nothing until Run or RunOnce.
func New(config Config) *Loop {
	return &Loop{Config: config, metrics: newMetrics(config.Metrics)}
}

// author signs the loop's entries in the audit trail.
const author = "headroom"

// The most work that one sweep takes up. Trainings are slow, so few of them wait in the queue.
const mostPasses, mostTrainings = 500, 8

// due is the work that the store says is due.
type due struct {
	collections []store.DueCollection
	passes      []int64
	trainings   []store.DueTraining
	webhooks    []string
}

func (l *Loop) due(ctx context.Context) (work due, err error) {
	now := l.Now()
	if l.Source != nil {
		if work.collections, err = l.Store.DueCollections(ctx, now, mostPasses); err != nil {
			return work, err
		}
	}
	if work.passes, err = l.Store.DueClusters(ctx, now, mostPasses); err != nil {
		return work, err
	}
	if work.trainings, err = l.Store.DueTrainings(ctx, catalog.Quick, now, mostTrainings); err != nil || len(l.Webhooks) == 0 {
		return work, err
	}
	names := make([]string, len(l.Webhooks))
	for i, webhook := range l.Webhooks {
		names[i] = webhook.Name
	}
	work.webhooks, err = l.Store.DueWebhooks(ctx, names, now)
	return work, err
}

// RunOnce does, one after the other, the jobs that Run would queue now. It reports whether there were any.
func (l *Loop) RunOnce(ctx context.Context) (worked bool, err error) {
	work, err := l.due(ctx)
	for _, collection := range work.collections {
		err = errors.Join(err, l.collect(ctx, collection.Cluster))
	}
	for _, id := range work.passes {
		err = errors.Join(err, l.control(ctx, id))
	}
	for _, training := range work.trainings {
		err = errors.Join(err, l.train(ctx, training.Cluster))
	}
	for _, name := range work.webhooks {
		err = errors.Join(err, l.deliver(ctx, name))
	}
	return len(work.collections)+len(work.passes)+len(work.trainings)+len(work.webhooks) > 0, err
}

// doubling returns the wait after so many failures in a row.
func doubling(failures int, first, longest time.Duration) time.Duration {
	return min(first<<min(failures-1, 16), longest)
}

// finishing returns a context for recording work that is done, even during a shutdown.
func finishing(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
}
