package web

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/charts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
)

const day = 24 * time.Hour

// cluster is what all the pages of one know of it.
type cluster struct {
	admin.Overview
	Settings config.Cluster
	// URL and API are where its pages and its routes begin.
	URL, API string
	stored   store.Cluster
}

func (c *console) loadCluster(ctx context.Context, f *frame, name string) error {
	if name == "" {
		return nil
	}
	stored, err := c.Cluster(ctx, name)
	if err != nil {
		return err
	}
	overview, err := c.Overview(ctx, stored)
	if err != nil {
		return err
	}
	f.Cluster = &cluster{Overview: overview, Settings: stored.Settings, URL: "/clusters/" + name, API: "/api/v1/clusters/" + name, stored: stored}
	f.Cluster.Settings.Mode = stored.Mode
	return nil
}

// Declared reports whether the settings can be changed only in the configuration file.
func (c *cluster) Declared() bool { return c.Origin == store.FromConfig }

// Historical reports whether the history ended long ago.
func (c *cluster) Historical() bool { return c.Report != nil && c.Report.Historical }

// pace returns how often to refresh: eagerly while the loop has yet to take up a change.
func (c *cluster) pace(now time.Time) int {
	if c.Report == nil || !c.NextTick.After(now) && !c.Overdue || c.Operation != nil && c.Operation.State == store.OpApproved {
		return eager
	}
	return calm
}

// OddUnit reports whether the load is out of all proportion to a node's capacity.
func (c *cluster) OddUnit() bool {
	nodes := c.Peak / c.Settings.Policy.Capacity
	return nodes > 0 && nodes < 0.1 || nodes > 5*float64(c.Settings.Policy.Max)
}

// LikelyCapacity returns the one at which the stated nodes meet the peak at the target, or nothing if none are stated.
func (c *cluster) LikelyCapacity() string {
	if c.Settings.Nodes == 0 {
		return ""
	}
	return strconv.FormatFloat(c.Peak/float64(c.Settings.Nodes)/c.Settings.Policy.Target, 'g', 3, 64)
}

// Utilisation returns the share of the nodes that the latest load fills.
func (c *cluster) Utilisation() float64 {
	return c.Report.Decision.Observed / c.Settings.Policy.Capacity / float64(max(c.Report.Decision.Current, 1))
}

// outlook loads so much history with the forecast and the plan of a time, or the latest.
func (c *console) outlook(ctx context.Context, f *frame, at time.Time, span time.Duration) (o charts.Outlook, plan *store.Plan, err error) {
	cl := f.Cluster
	o.Policy = cl.Settings.Policy
	if plan, err = optional(c.PlanAt(ctx, cl.Name, at)); err != nil {
		return o, nil, err
	}
	forecast, err := optional(c.ForecastAt(ctx, cl.Name, at))
	if err != nil {
		return o, nil, err
	}
	end := history.End(cl.stored, f.Now)
	from := end.Add(-span)
	if plan != nil && len(plan.Steps) > 0 {
		start := plan.Steps[0].Time
		if o.Plan = plan.Plan; forecast != nil && plan.Model != "" {
			o.Forecast = forecast.Quantiles()
		}
		// An old plan is shown with what came after it, and no further.
		if last := plan.Steps[len(plan.Steps)-1].Time.Add(cl.Settings.Grid()); !at.IsZero() || last.Before(from) {
			if from = start.Add(-span); last.Before(end) {
				end = last
			}
		}
	}
	o.History, err = c.Store.Demand(ctx, cl.stored.ID, cl.Settings.Grid(), from, end)
	return o, plan, err
}

type overviewPage struct {
	// At is the time that is looked back on, or zero.
	At      time.Time
	Plan    *store.Plan
	Chart   charts.Chart
	Changes []store.PlannedChange
	// Short is the first step that is short of nodes, if any.
	Short  *controller.PlanStep
	Recent []store.Operation
}

func (c *console) overview(ctx context.Context, f *frame) (p overviewPage, err error) {
	cl, span := f.Cluster, 7*day
	if f.Title, f.Refresh = "Overview", cl.pace(f.Now); f.Query.Get("month") != "" {
		span = 30 * day
	}
	if at := f.Query.Get("at"); at != "" {
		if p.At, err = time.Parse(time.RFC3339, at); err != nil {
			return p, &admin.Error{Kind: admin.Invalid, Message: "the time in the address cannot be read: write it as 2025-01-06T09:00:00Z"}
		}
	}
	outlook, plan, err := c.outlook(ctx, f, p.At, span)
	if err != nil {
		return p, err
	}
	if p.Plan = plan; plan != nil {
		p.Changes = coming(*plan, cl, p.At.IsZero())
		if i := slices.IndexFunc(plan.Steps, func(s controller.PlanStep) bool { return s.Shortfall > 0 }); i >= 0 {
			p.Short = &plan.Steps[i]
		}
	}
	operations, err := c.Store.Operations(ctx, cl.stored.ID, store.Page{Limit: mostMarks})
	if err != nil {
		return p, err
	}
	p.Recent = operations[:min(len(operations), 5)]
	counts, err := c.Counts(ctx, cl.Name, outlook.History.Start)
	p.Chart = outlookChart(outlook, cl, counts, operations)
	switch {
	case !p.At.IsZero():
		p.Chart.NowLabel = "Plan made"
	case !cl.Historical():
		p.Chart.Now = f.Now
	}
	return p, err
}

// coming returns a plan's changes. Of the latest plan's, it leaves out one that has been made since.
func coming(plan store.Plan, cl *cluster, latest bool) []store.PlannedChange {
	changes := plan.PlannedChanges()
	if len(changes) == 0 || plan.Historical || changes[0].Time.After(plan.MadeAt) {
		return changes
	}
	if changes[0].Time = plan.MadeAt; latest && cl.Report != nil && cl.Report.Decision.Current == changes[0].To {
		return changes[1:]
	}
	return changes
}
