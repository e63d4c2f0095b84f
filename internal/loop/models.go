package loop

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
)

// saveEvery is how often a model is saved again, with the calibration that it has gained in use.
const saveEvery = time.Hour

// modelCache holds the loaded models that no pass is using.
type modelCache struct {
	mu      sync.Mutex
	idle    map[int64]loadedModel
	sweptAt time.Time
}

type loadedModel struct {
	model      *catalog.Model
	generation int64
	savedAt    time.Time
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
	m.idle[cluster] = loaded
	// A model that has not been saved for a day is not in use: its cluster may be gone.
	if now.Sub(m.sweptAt) > saveEvery {
		m.sweptAt = now
		maps.DeleteFunc(m.idle, func(_ int64, idle loadedModel) bool { return now.Sub(idle.savedAt) > day })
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
		if loaded.generation != generation {
			loaded = loadedModel{generation: generation, savedAt: now}
			if loaded.model, err = l.loadModel(ctx, cluster, generation); err != nil {
				return err
			}
		}
		if err := use(loaded.model); err != nil {
			return err
		}
		if now.Sub(loaded.savedAt) >= saveEvery {
			loaded.savedAt = now
			data, err := loaded.model.MarshalBinary()
			if err == nil {
				err = l.Store.UpdateModelData(ctx, cluster, generation, data)
			}
			if err != nil {
				l.Log.Warn("cannot save a model's calibration", "cluster_id", cluster, "error", err)
			}
		}
		l.models.put(cluster, loaded, now)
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
