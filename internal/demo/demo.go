// Package demo declares a few simulated clusters and feeds them generated load.
// It imports admin, config, store and dbadapters.
package demo

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/robust"
)

const (
	// Past load is generated as totals: by the step for pastSpan, and by the minute for recentSpan.
	pastSpan, recentSpan = 28 * 24 * time.Hour, 8 * time.Hour
	// The simulated nodes report for themselves unless the feed is more than liveSpan behind.
	liveSpan = 5 * time.Minute

	feedEvery = 10 * time.Second
)

type profile struct {
	name, model string
	mode        config.Mode
	shape       func(time.Time) float64
	// noise is the relative spread around the shape.
	noise float64
}

var profiles = []profile{
	{name: "shop", model: catalog.Default, mode: config.Auto, shape: shop, noise: 0.05},
	{name: "reports", model: catalog.Quick, mode: config.Approve, shape: reports, noise: 0.04},
	{name: "search", model: catalog.Quick, mode: config.Observe, shape: search, noise: 0.12},
}

// Demand returns the load of a demo cluster, or nil for any other.
func Demand(c store.Cluster) func(time.Time) float64 {
	for _, p := range profiles {
		if p.name == c.Name && c.Origin == store.FromDemo {
			return p.demand
		}
	}
	return nil
}

// Demo keeps the demo's clusters in one store.
type Demo struct {
	Service admin.Service
	// Source returns the simulated cluster whose load Demand gives.
	Source func(store.Cluster) dbadapters.Source
}

// Seed creates the clusters that are missing, and brings their history up to now.
func (d Demo) Seed(ctx context.Context) error {
	var clusters []config.Cluster
	records := map[string]record{}
	for _, p := range profiles {
		c := config.NewCluster(p.name)
		c.Model, c.Mode, c.Policy.Min, c.Policy.Max = p.model, p.mode, 2, 16
		c.Provider = &config.Provider{Simulated: &config.Simulated{
			Nodes:   max(c.Policy.Min, robust.Nodes(p.demand(d.Service.Now()), c.Policy.Capacity*c.Policy.Target)),
			StartUp: controller.Duration(3 * time.Minute), WarmUp: controller.Duration(2 * time.Minute), Drain: controller.Duration(time.Minute),
		}}
		if p.mode == config.Observe {
			// Nothing scales this one, so it is sized for its peak, as clusters are without Headroom.
			c.Provider.Simulated.Nodes = 10
		}
		if _, err := d.Service.Cluster(ctx, p.name); admin.Is(err, admin.NotFound) {
			if records[p.name], err = p.live(ctx, c, d.Service.Now()); err != nil {
				return fmt.Errorf("generate the past of the demo cluster %s: %w", p.name, err)
			}
			c.Provider.Simulated.Nodes = records[p.name].nodes
		}
		clusters = append(clusters, c)
	}
	if err := d.Service.Declare(ctx, store.FromDemo, clusters); err != nil {
		return err
	}
	for name, r := range records {
		if err := d.Service.Store.InTx(ctx, func(q store.Queries) error { return r.save(ctx, q, name) }); err != nil {
			return err
		}
	}
	return d.feedAll(ctx)
}

// Run feeds the clusters until ctx ends.
func (d Demo) Run(ctx context.Context, log *slog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(feedEvery):
		}
		if err := d.feedAll(ctx); err != nil && ctx.Err() == nil {
			log.Error("cannot feed the demo", "error", err)
		}
	}
}

// feedAll stores the samples since the last call. It passes over a cluster that a user has deleted.
func (d Demo) feedAll(ctx context.Context) error {
	for _, p := range profiles {
		if err := d.feed(ctx, p); err != nil && !admin.Is(err, admin.NotFound) {
			return fmt.Errorf("feed the demo cluster %s: %w", p.name, err)
		}
	}
	return nil
}

func (d Demo) feed(ctx context.Context, p profile) error {
	c, err := d.Service.Cluster(ctx, p.name)
	if err != nil || c.Origin != store.FromDemo {
		return err
	}
	now := d.Service.Now()
	var samples []controller.Sample
	if now.Sub(c.LastSample) > liveSpan || c.Settings.Provider == nil {
		samples = p.past(c.LastSample, now, c.Settings.Grid())
	} else {
		live, err := d.Source(c).Samples(ctx, c.LastSample.Add(time.Second), now)
		if err != nil {
			return err
		}
		for _, s := range live {
			samples = append(samples, controller.Sample{Time: s.Time, Node: s.Node, Value: s.Value})
		}
	}
	_, err = d.Service.AddSamples(ctx, p.name, samples)
	return err
}

// past returns the totals after one time, up to now.
func (p profile) past(after, now time.Time, step time.Duration) []controller.Sample {
	var samples []controller.Sample
	for t := now.Add(-pastSpan).Truncate(step); !t.After(now); {
		width := step
		if now.Sub(t) < recentSpan {
			width = time.Minute
		}
		if t.After(after) {
			samples = append(samples, controller.Sample{Time: t, Value: p.stepMean(t, width)})
		}
		t = t.Add(width)
	}
	return samples
}
