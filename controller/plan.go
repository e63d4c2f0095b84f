package controller

import (
	"errors"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/lp"
)

// Plan is the node count for each coming step. Only its first step is ever carried out.
type Plan struct {
	Steps []PlanStep `json:"steps"`
	// Current is the count before the first step.
	Current int `json:"current"`
	// NodeHours, Changes and ShortSteps sum up the steps.
	NodeHours  float64 `json:"node_hours"`
	Changes    int     `json:"changes"`
	ShortSteps int     `json:"short_steps"`
}

// PlanStep is one step of a Plan.
type PlanStep struct {
	Time time.Time `json:"time"`
	// Demand is the forecast's quantile at the level Quantile. Under reactive control it is the
	// latest observed demand, and Quantile is 0.
	Quantile float64 `json:"quantile"`
	Demand   float64 `json:"demand"`
	// Required is the count that Demand, a schedule or the observed load calls for.
	Required int `json:"required"`
	// Nodes is the count requested at the start of the step, and Shortfall how many more it should be.
	Nodes     int    `json:"nodes"`
	Shortfall int    `json:"shortfall"`
	Reason    string `json:"reason"`
}

// PlanForecast plans from a forecast alone, with none of the rules that need measurements.
// With a negative current count, the plan starts from the count that its first step calls for.
func PlanForecast(forecast forecasters.Forecast, policy Policy, current int) (Plan, error) {
	if err := policy.validateForAnyForecast(); err != nil {
		return Plan{}, err
	}
	if forecast.Len() == 0 || forecast.Step <= 0 || !wellFormed(forecast) {
		return Plan{}, errors.New("the forecast is empty or malformed: it needs a step, and a value for each level in each row")
	}
	// A change cost that was asked for is taken to the letter; the default must suit any horizon.
	begin := newDraft
	if policy.ChangeCost == nil {
		begin = newLongDraft
	}
	d := begin(forecast.Start, forecast.Start, forecast.Step, forecast.Len(), policy)
	if err := d.requireForecast(forecast, nil); err != nil {
		return Plan{}, err
	}
	d.requireSchedules()
	if current < 0 {
		current = policy.Min
		for _, need := range d.needs[:min(d.lead+1, len(d.needs))] {
			current = max(current, min(need.Required, policy.Max))
		}
	}
	d.current = current
	if err := d.solve(lp.Auto); err != nil {
		return Plan{}, err
	}
	return d.plan(), nil
}

func wellFormed(f forecasters.Forecast) bool {
	for _, row := range f.Values {
		if len(row) != len(f.Levels) {
			return false
		}
	}
	return true
}

func (d *draft) plan() Plan {
	plan := Plan{Steps: make([]PlanStep, d.shown), Current: d.current}
	before, nodeSteps := d.current, 0
	for t := range plan.Steps {
		step := d.solved[t]
		plan.Steps[t] = PlanStep{
			Time: d.grid.Time(t).UTC(), Quantile: d.notes[t].level, Demand: d.notes[t].demand,
			Required: d.needs[t].Required, Nodes: step.Nodes, Shortfall: step.Shortfall, Reason: d.reason(t),
		}
		if step.Nodes != before {
			plan.Changes++
		}
		if step.Shortfall > 0 {
			plan.ShortSteps++
		}
		before, nodeSteps = step.Nodes, nodeSteps+step.Nodes
	}
	plan.NodeHours = float64(nodeSteps) * d.grid.Step.Seconds() / 3600
	return plan
}
