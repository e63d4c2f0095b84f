package loop

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

// saveEvery is how often a model is saved again, with the calibration that it has gained in use.
// Whoever loads it works out the rest anew, so this only trades writes for the time of a restart.
const saveEvery = 2 * time.Hour

// modelCache holds the loaded models that no pass is using.
type modelCache struct {
	mu      sync.Mutex
	idle    map[int64]loadedModel
	sweptAt time.Time
}

type loadedModel struct {
	model *catalog.Model
	// basis names what the model was loaded or fitted from. With another, it no longer serves.
	basis string
	// steps is the length of history that a stand-in was fitted on.
	steps          int
	saveAt, usedAt time.Time
}

func (m *modelCache) take(cluster int64) loadedModel {
	m.mu.Lock()
	defer m.mu.Unlock()
	loaded := m.idle[cluster]
	delete(m.idle, cluster)
	return loaded
}

func (m *modelCache) put(cluster int64, loaded loadedModel, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.idle == nil {
		m.idle = map[int64]loadedModel{}
	}
	loaded.usedAt = now
	m.idle[cluster] = loaded
	// The cluster of a model that is not in use may be gone.
	if now.Sub(m.sweptAt) > time.Hour {
		m.sweptAt = now
		maps.DeleteFunc(m.idle, func(_ int64, idle loadedModel) bool { return now.Sub(idle.usedAt) > day })
	}
}

func (m *modelCache) keepOnly(wanted func(cluster int64) bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.idle, func(cluster int64, _ loadedModel) bool { return !wanted(cluster) })
}

func (m *modelCache) count() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.idle)
}

// withModel lends a cluster's stored model to use alone. After a failure it is loaded afresh.
func (l *Loop) withModel(ctx context.Context, cluster, generation int64, use func(*catalog.Model) error) error {
	return guarded(func() (err error) {
		loaded, now := l.models.take(cluster), l.Now()
		if basis := fmt.Sprint(generation); loaded.basis != basis {
			// Its next turn, however soon, so that restarts cannot put the saving off for ever.
			loaded = loadedModel{basis: basis, saveAt: nextTurn(cluster, saveEvery, now.Add(-saveEvery/2))}
			if loaded.model, err = l.loadModel(ctx, cluster, generation); err != nil {
				return err
			}
		}
		if err := use(loaded.model); err != nil {
			return err
		}
		if !now.Before(loaded.saveAt) {
			loaded.saveAt = nextTurn(cluster, saveEvery, now)
			data, err := loaded.model.MarshalBinary()
			if err == nil {
				err = l.Store.UpdateModelData(ctx, cluster, generation, data)
			}
			if err != nil {
				l.Log.Warn("cannot save a model's calibration", "cluster_id", cluster, "error", err)
			}
		}
		l.models.put(cluster, loaded, now)
		l.standIns.take(cluster)
		return nil
	})
}

// errUnread is a failure of the store, and not of the model.
var errUnread = errors.New("cannot read the model")

func (l *Loop) loadModel(ctx context.Context, cluster, generation int64) (*catalog.Model, error) {
	data, err := l.Store.ModelData(ctx, cluster, generation)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errUnread, err)
	}
	return catalog.Load(data)
}

// withStandIn lends the quick model, for a cluster whose own cannot serve. A new fleet waits hours
// for its trainings, so the stand-in is fitted again only when there is cause to.
func (l *Loop) withStandIn(ctx context.Context, c store.Cluster, own store.Model, demand series.Series, use func(*catalog.Model) error) error {
	return guarded(func() (err error) {
		loaded, steps := l.standIns.take(c.ID), demand.Observed()
		// Whatever changes the past asks for a training, and so moves DueAt.
		if basis := fmt.Sprint(recipe(c), own.DueAt, own.Attempt.Time); loaded.basis != basis || 2*steps >= 3*loaded.steps {
			spec := c.Settings.Spec()
			spec.Model, spec.Preset, spec.Params, spec.Generator = catalog.Quick, "", nil, ""
			loaded = loadedModel{basis: basis, steps: steps}
			if loaded.model, err = catalog.New(spec, nil); err == nil {
				err = loaded.model.Fit(ctx, demand)
			}
		}
		if err == nil {
			err = use(loaded.model)
		}
		// Without a calibration it would not fit itself again each day, and it is quick to fit.
		if err == nil && c.Settings.Calibration != catalog.NoCalibration {
			l.standIns.put(c.ID, loaded, l.Now())
		}
		return err
	})
}
