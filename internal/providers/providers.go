// Package providers opens the adapter that a cluster's settings name. It imports store, config
// and dbadapters.
package providers

import (
	"cmp"
	"sync"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// Registry keeps each cluster's adapter for as long as its settings stay. The zero value is ready.
type Registry struct {
	// Demand, if set, gives the load of a simulated cluster, or nil for none.
	Demand func(store.Cluster) func(time.Time) float64

	mu   sync.Mutex
	open map[int64]simulation
}

type simulation struct {
	settings config.Simulated
	cluster  *simulated.Cluster
}

// Target returns the target of a cluster that has a provider.
func (r *Registry) Target(c store.Cluster) dbadapters.Target { return r.simulated(c) }

// Source returns the source of a cluster that has a provider.
func (r *Registry) Source(c store.Cluster) dbadapters.Source { return r.simulated(c) }

func (r *Registry) simulated(c store.Cluster) *simulated.Cluster {
	r.mu.Lock()
	defer r.mu.Unlock()
	settings := *c.Settings.Provider.Simulated
	if open, ok := r.open[c.ID]; ok && open.settings == settings {
		return open.cluster
	}
	setup := simulated.Config{
		// A simulation ends with its process, so the next takes up the count that was last seen.
		Nodes:   cmp.Or(c.State.Nodes, settings.Nodes),
		StartUp: time.Duration(settings.StartUp), WarmUp: time.Duration(settings.WarmUp), Drain: time.Duration(settings.Drain),
		Capacity: c.Settings.Policy.Capacity,
	}
	if r.Demand != nil {
		setup.Demand = r.Demand(c)
	}
	if r.open == nil {
		r.open = map[int64]simulation{}
	}
	r.open[c.ID] = simulation{settings: settings, cluster: simulated.New(setup)}
	return r.open[c.ID].cluster
}
