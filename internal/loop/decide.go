package loop

import (
	"context"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

// decide asks the controller, and leaves the decision and its plan in the pass.
func (p *pass) decide(ctx context.Context) error {
	c, at := &p.cluster, p.now
	if p.historical {
		at = history.End(*c, p.now)
	}
	state, countedBy, err := p.state(ctx, at)
	if err != nil {
		return err
	}
	decision, err := controller.Decide(at, state)
	if err != nil {
		return err
	}
	p.plan = store.Plan{Plan: decision.Plan(), Basis: decision.Basis, Warnings: append(decision.Warnings, p.outlook.warnings...)}
	if p.historical {
		if decision, err = p.decideWithoutData(state); err != nil {
			return err
		}
		decision.Warnings = []string{"the history ends at " + at.Format(time.RFC3339) + ": the plan starts there, and is never acted on"}
		p.plan.Warnings = slices.Concat(decision.Warnings, p.plan.Warnings)
	}
	decision.Warnings = append(decision.Warnings, p.outlook.warnings...)
	p.plan.Provenance = store.Provenance{
		Cluster: c.Name, MadeAt: p.now.UTC(), Model: p.outlook.model.Serving, Stale: decision.Data == controller.Stale, Historical: p.historical,
	}
	if countedBy == store.ByAssumption && p.tick && decision.Data != controller.Missing && !p.historical {
		c.State.Assumed = decision.Nodes
	}
	p.summarise(decision, countedBy)
	return nil
}

// state returns what the controller is to know of the cluster at a time.
func (p *pass) state(ctx context.Context, at time.Time) (state controller.State, countedBy store.Counter, err error) {
	c := p.cluster
	state = controller.State{Policy: c.Settings.Policy, Thresholds: p.outlook.thresholds}
	state.Policy.Lead = p.lead()
	if p.status != nil && p.status.Most > 0 && p.status.Most < state.Policy.Max {
		state.Policy.Max, state.Policy.Min = p.status.Most, min(state.Policy.Min, p.status.Most)
	}
	if p.status != nil && p.status.Fewest > state.Policy.Min {
		state.Policy.Min = min(p.status.Fewest, state.Policy.Max)
		p.outlook.warnings = append(p.outlook.warnings, "the provider keeps at least "+nodes(p.status.Fewest)+", such as the writer and nodes that Headroom did not create")
	}
	if p.outlook.forecast != nil {
		state.Forecast = p.outlook.forecast.Quantiles()
	}
	if !p.historical {
		state.Fleet, state.Expected, state.Pin = history.Fleet(c.State, p.operations, p.now), p.outlook.expected, c.Pin
	}
	var samples []controller.Sample
	if state.Demand, samples, err = history.Recent(ctx, p.Store.Queries, c, at, state.Fleet); err != nil {
		return state, "", err
	}
	state.Fleet.Nodes, countedBy, err = p.count(at, state, samples)
	return state, countedBy, err
}

// count returns the node count to plan from, and where it comes from.
func (p *pass) count(at time.Time, state controller.State, samples []controller.Sample) (int, store.Counter, error) {
	c, reporting := p.cluster, reportingNodes(samples)
	switch op := p.open(); {
	case op != nil && op.State == store.OpAccepted:
		return op.To, store.ByProvider, nil
	case !c.State.Since.IsZero():
		return c.State.Nodes, store.ByProvider, nil
	case c.Settings.Nodes > 0:
		return c.Settings.Nodes, store.BySettings, nil
	case reporting > 0:
		return reporting, store.BySamples, nil
	case c.State.Assumed > 0 && !p.historical:
		return c.State.Assumed, store.ByAssumption, nil
	}
	// With nothing to go by, the cluster is taken to have what it needs.
	state.Fleet.Nodes, state.Policy.MaxOut = state.Policy.Min, nil
	needed, err := controller.Decide(at, state)
	return needed.Nodes, store.ByAssumption, err
}

// reportingNodes counts the nodes among the last few minutes of samples, which are in order.
func reportingNodes(samples []controller.Sample) int {
	seen := map[string]bool{}
	for i := len(samples) - 1; i >= 0 && samples[len(samples)-1].Time.Sub(samples[i].Time) < 3*time.Minute; i-- {
		if samples[i].Node != "" {
			seen[samples[i].Node] = true
		}
	}
	return len(seen)
}

// decideWithoutData decides for the present of a cluster whose history ended long ago. Bounds,
// schedules and pins still apply. Of the history, the controller is told only when it ended.
func (p *pass) decideWithoutData(state controller.State) (controller.Decision, error) {
	c, count := p.cluster, state.Fleet.Nodes
	state.Fleet, state.Pin, state.Forecast = history.Fleet(c.State, p.operations, p.now), c.Pin, forecasters.Forecast{}
	state.Fleet.Nodes = count
	state.Demand = controller.Demand{
		History:  series.Series{Start: p.now.Truncate(c.Settings.Grid()), Step: c.Settings.Grid()},
		Readings: []controller.Reading{{Start: c.LastSample, End: c.LastSample, Quality: controller.Good}},
	}
	decision, err := controller.Decide(p.now, state)
	if decision.Nodes == decision.Current {
		decision.Reason = "the history ends at " + history.End(c, p.now).Format(time.RFC3339) + ", too long ago to act on"
	}
	return decision, err
}

// summarise starts the pass's report.
func (p *pass) summarise(decision controller.Decision, countedBy store.Counter) {
	c := p.cluster
	p.report = store.Report{
		Time: p.now.UTC(), Model: p.outlook.model, Accuracy: p.outlook.accuracy, Historical: p.historical,
		Decision: store.Decision{
			Decision: decision, Trigger: p.trigger(), Mode: c.Mode, Revision: c.Revision,
			CountedBy: countedBy, Model: p.outlook.model.Serving, Lead: p.lead(),
		},
	}
	if p.status != nil {
		p.report.Decision.Ready = p.status.Ready
	}
	if changes := p.plan.PlannedChanges(); len(changes) > 0 {
		// The first step began before now, but its change is not overdue.
		if p.report.Next = &changes[0]; !p.historical && changes[0].Time.Before(p.now) {
			changes[0].Time = p.now.UTC().Truncate(time.Second)
		}
	}
}
