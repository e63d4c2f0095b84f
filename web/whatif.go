package web

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/charts"
	"github.com/headroomdb/headroom/internal/store"
)

type whatIfPage struct {
	// Policy fills the form. Changes is the JSON of the keys that the form gave.
	Policy  controller.Policy
	Changes string
	Changed bool
	// Either Problem or Trial is set.
	Problem string
	Trial   *admin.Trial
	Span    controller.Duration
	Rows    []trialRow
	Chart   charts.Chart
	Planned []store.PlannedChange
}

// trialRow is one figure of both plans. Less is better.
type trialRow struct {
	Name          string
	Before, After float64
}

// Change returns the difference, with its sign.
func (r trialRow) Change() string {
	switch {
	case math.Abs(r.After-r.Before) < 1e-9:
		return "same"
	case r.Before == 0:
		return fmt.Sprintf("%+.3g", r.After)
	}
	return fmt.Sprintf("%+g (%+.0f%%)", math.Round(10*(r.After-r.Before))/10, 100*(r.After/r.Before-1))
}

// policyChanges turns the form's fields into keys of a policy. An empty one returns to its default.
func policyChanges(form url.Values) (admin.PolicyChanges, error) {
	changes := map[string]json.RawMessage{}
	for _, key := range []string{"strategy", "lead", "hold"} {
		if form.Has(key) {
			changes[key], _ = json.Marshal(form.Get(key)) // A string always encodes.
		}
	}
	for _, key := range []string{"quantile", "target", "min", "max", "max_out", "max_in", "change_cost"} {
		value, err := strconv.ParseFloat(form.Get(key), 64)
		whole := !slices.Contains([]string{"quantile", "target", "change_cost"}, key)
		switch {
		case !form.Has(key):
		case form.Get(key) == "":
			changes[key] = json.RawMessage("null")
		case err != nil || !(math.Abs(value) < 1e9):
			return nil, &admin.Error{Kind: admin.Invalid, Message: fmt.Sprintf("%s is %q: give a number", key, form.Get(key))}
		case whole && value != math.Trunc(value):
			return nil, &admin.Error{Kind: admin.Invalid, Message: fmt.Sprintf("%s is %g: give a whole number", key, value)}
		default:
			changes[key] = json.RawMessage(strconv.FormatFloat(value, 'f', -1, 64))
		}
	}
	return json.Marshal(changes)
}

func (c *console) whatIf(ctx context.Context, f *frame) (p whatIfPage, err error) {
	cl := f.Cluster
	f.Title, p.Policy = "What if", cl.Settings.Policy
	var trial admin.Trial
	changes, err := policyChanges(f.Query)
	if err == nil {
		trial, err = c.WhatIf(ctx, cl.Name, changes)
	}
	if admin.Is(err, admin.Invalid) || admin.Is(err, admin.NotFound) {
		p.Problem = err.Error()
		return p, nil
	}
	if err != nil {
		return p, err
	}
	before, _ := indented(p.Policy)
	after, _ := indented(trial.Policy)
	p.Policy, p.Changes, p.Changed, p.Trial = trial.Policy, string(changes), before != after, &trial
	step := cl.Settings.Grid()
	p.Span = controller.Duration(step * time.Duration(len(trial.Proposed.Steps)))
	o, _, err := c.outlook(ctx, f, time.Time{}, time.Duration(p.Span)/3)
	p.compare(o, step)
	return p, err
}

// compare sets the trial's plans side by side, over an outlook under the current policy.
func (p *whatIfPage) compare(o charts.Outlook, step time.Duration) {
	current, proposed := controller.Plan(p.Trial.Current), controller.Plan(p.Trial.Proposed)
	p.Planned = store.Plan{Plan: proposed}.PlannedChanges()
	p.Rows = []trialRow{
		{"Node-hours", current.NodeHours, proposed.NodeHours}, {"Most nodes", mostNodes(current), mostNodes(proposed)},
		{"Changes", float64(current.Changes), float64(proposed.Changes)}, {"Steps short of nodes", float64(current.ShortSteps), float64(proposed.ShortSteps)},
		{"Busiest step at the 0.99 quantile, % CPU", busiest(current, o), busiest(proposed, o)},
	}
	planned := charts.Planned("New plan", "proposed", proposed, step)
	p.Chart = charts.Chart{ID: "trial", Title: "The current plan and the new one", Unit: charts.NodesOfCPU, Now: planned.Start, NowLabel: "Plans start"}
	p.Chart.Layers = append(charts.Fan(o.Forecast, p.Policy.Capacity), charts.Load(o.History, p.Policy.Capacity), charts.Shortfalls(proposed, step), charts.AtTarget(planned, p.Policy.Target))
	if p.Changed {
		p.Chart.Layers = append(p.Chart.Layers, planned)
	}
	p.Chart.Layers = append(p.Chart.Layers, charts.Planned("Current plan", "planned", current, step))
}

func mostNodes(plan controller.Plan) (most float64) {
	for _, step := range plan.Steps {
		most = max(most, float64(step.Nodes))
	}
	return most
}

// busiest returns the highest utilisation of a plan's nodes if the load comes in at the 0.99 quantile.
func busiest(plan controller.Plan, o charts.Outlook) (most float64) {
	for i := range o.Forecast.Len() {
		if at := slices.IndexFunc(plan.Steps, func(s controller.PlanStep) bool { return s.Time.Equal(o.Forecast.Time(i)) }); at >= 0 {
			most = max(most, o.Forecast.Quantile(i, 0.99)/o.Policy.Capacity/float64(max(plan.Steps[at].Nodes, 1)))
		}
	}
	return math.Round(100 * most)
}
