// Package providers opens the source and the target that a cluster's settings name. It alone joins
// settings to connections, and it keeps the connections' secrets out of all that adapters say.
// It imports store, config, checkup and the adapters.
package providers

import (
	"cmp"
	"context"
	"encoding/json"
	"sync"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/checkup"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// Registry keeps each cluster's adapters for as long as their settings stay. The zero value is ready.
type Registry struct {
	Connections config.Connections
	// Store keeps the targets' records. Without it they have none, and cannot create nodes.
	Store *store.Store
	// Demand, if set, gives the load of a simulated cluster, or nil for none.
	Demand func(store.Cluster) func(time.Time) float64

	simulations cache[*simulated.Cluster]
	sources     cache[dbadapters.Source]
	targets     cache[dbadapters.Target]
}

// Declared returns the connections.
func (r *Registry) Declared() config.Connections { return r.Connections }

// Target returns the target of a cluster that has a provider. If it cannot be opened, its calls say why.
func (r *Registry) Target(c store.Cluster) dbadapters.Target {
	if c.Settings.Provider.Simulated != nil {
		return r.simulated(c)
	}
	target, err := r.targets.get(c, c.Settings.Provider, func() (dbadapters.Target, error) { return r.openTarget(c, false) })
	if err != nil {
		return unopened{err}
	}
	return target
}

// Source returns the source of a cluster that has one, or else of its simulated provider. If it
// cannot be opened, its calls say why.
func (r *Registry) Source(c store.Cluster) dbadapters.Source {
	if c.Settings.Source == nil {
		return r.simulated(c)
	}
	source, err := r.sources.get(c, c.Settings.Source, func() (dbadapters.Source, error) { return r.openSource(c) })
	if err != nil {
		return unopened{err}
	}
	return source
}

// Check tries a cluster, which need not be stored, through adapters of its own that change nothing.
func (r *Registry) Check(ctx context.Context, c store.Cluster, now time.Time) checkup.Checkup {
	var (
		source dbadapters.Source
		target dbadapters.Target
		err    error
	)
	if c.Settings.Source != nil {
		if source, err = r.openSource(c); err != nil {
			source = unopened{err}
		}
	}
	if c.Settings.Provider != nil {
		if target, err = r.openTarget(c, true); err != nil {
			target = unopened{err}
		}
	}
	return checkup.Run(ctx, c.Settings, source, target, now)
}

func (r *Registry) simulated(c store.Cluster) *simulated.Cluster {
	cluster, _ := r.simulations.get(c, c.Settings.Provider, func() (*simulated.Cluster, error) { return r.simulate(c), nil })
	return cluster
}

func (r *Registry) simulate(c store.Cluster) *simulated.Cluster {
	settings := c.Settings.Provider.Simulated
	setup := simulated.Config{
		// A simulation ends with its process, so the next takes up the count that was last seen.
		Nodes:   cmp.Or(c.State.Nodes, settings.Nodes),
		StartUp: time.Duration(settings.StartUp), WarmUp: time.Duration(settings.WarmUp), Drain: time.Duration(settings.Drain),
		Capacity: c.Settings.Policy.Capacity,
	}
	if r.Demand != nil {
		setup.Demand = r.Demand(c)
	}
	return simulated.New(setup)
}

// cache holds one adapter for each cluster. The zero value is ready.
type cache[T any] struct {
	mu   sync.Mutex
	open map[int64]entry[T]
}

type entry[T any] struct {
	settings string
	adapter  T
}

// get opens anew if the settings or the origin have changed, or the last attempt failed. Opening
// reads files at most, and never waits for the network.
func (c *cache[T]) get(cluster store.Cluster, settings any, open func() (T, error)) (T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	text, _ := json.Marshal(settings) // Settings are stored as JSON.
	key := string(cluster.Origin) + string(text)
	if found := c.open[cluster.ID]; found.settings == key {
		return found.adapter, nil
	}
	adapter, err := open()
	if err != nil {
		return adapter, err
	}
	if c.open == nil {
		c.open = map[int64]entry[T]{}
	}
	c.open[cluster.ID] = entry[T]{settings: key, adapter: adapter}
	return adapter, nil
}

// unopened stands for an adapter that could not be opened.
type unopened struct{ err error }

func (u unopened) Status(context.Context) (dbadapters.Status, error) {
	return dbadapters.Status{}, u.err
}
func (u unopened) Scale(context.Context, dbadapters.Request) error { return u.err }
func (u unopened) Samples(context.Context, time.Time, time.Time) ([]dbadapters.Sample, error) {
	return nil, u.err
}
