package admin

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/insight"
)

const attentionSpan, attentionTimeout = 5 * week, 10 * time.Second

// attending lets one request at a time run a network.
var attending = make(chan struct{}, 1)

// Attention returns what a cluster's stored TFT weighs when it forecasts from the latest history.
func (s Service) Attention(ctx context.Context, name string) (attention insight.Attention, err error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return attention, err
	}
	none := refuse(NotFound, "there is no trained TFT in the forecast of %q: choose the model tft, or auto with enough history", name)
	if c.Report == nil || c.Report.Model.Serving != c.Settings.Model || c.Settings.Model == catalog.Quick {
		return attention, none
	}
	select {
	case attending <- struct{}{}:
		defer func() { <-attending }()
	case <-time.After(attentionTimeout):
		return attention, refuse(Busy, "the attention of other clusters is being read: try again")
	}
	model, err := s.loadModel(ctx, c.ID)
	if err != nil {
		return attention, missing(err, "%v", none)
	}
	demand, err := history.Load(ctx, s.Store, c, s.Now(), attentionSpan)
	if err != nil {
		return attention, err
	}
	attention, found, err := model.Attention(ctx, demand)
	switch {
	case err != nil:
		return attention, refuse(Conflict, "the model cannot read the latest history: %v", err)
	case !found:
		return attention, none
	}
	return attention, nil
}

func (s Service) loadModel(ctx context.Context, cluster int64) (*catalog.Model, error) {
	stored, err := s.Store.Model(ctx, cluster)
	if err != nil {
		return nil, err
	}
	data, err := s.Store.ModelData(ctx, cluster, stored.Generation)
	if err != nil {
		return nil, err
	}
	return catalog.Load(data)
}
