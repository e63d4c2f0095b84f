// Package loop carries out what controller.Decide decides. A pass over a cluster reads the store
// and the provider, decides, commits all that it found in one transaction, and only then calls
// the provider. A tick is a pass that forecasts anew; the checks between ticks only scale out.
// Collections, which read each cluster's source into the store, trainings and tidyings run beside
// the passes, each in lanes of their own.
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
	"log/slog"
	"runtime"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/alerts"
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
	models, standIns modelCache
	metrics          metrics
	// processors has a place for each pass that may forecast at once: enough to keep the cores busy
	// while some wait for the store. More would only take memory.
	processors chan struct{}
}

// New returns a loop that does nothing until Run or RunOnce.
func New(config Config) *Loop {
	l := &Loop{Config: config, processors: make(chan struct{}, 4*runtime.GOMAXPROCS(0))}
	l.metrics = newMetrics(config.Metrics, func() int { return l.models.count() + l.standIns.count() })
	return l
}

// author signs the loop's entries in the audit trail.
const author = "headroom"

// doubling returns the wait after so many failures in a row.
func doubling(failures int, first, longest time.Duration) time.Duration {
	return min(first<<min(failures-1, 16), longest)
}

// finishing returns a context for recording work that is done, even during a shutdown.
func finishing(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
}
