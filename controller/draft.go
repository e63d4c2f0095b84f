package controller

import (
	"fmt"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/lp"
	"github.com/headroomdb/headroom/robust"
	"github.com/headroomdb/headroom/series"
)

// draft is a plan in the making: the solver's problem, with a note of where each number came from.
type draft struct {
	now    time.Time
	policy Policy
	// grid has no values; its step 0 holds now.
	grid       series.Series
	lead, hold int
	needs      []lp.Need
	notes      []note
	// shown is the number of steps that the Plan shows.
	shown   int
	current int
	// observed is the count that the latest reading calls for.
	observed int
	solved   []lp.Step
}

// note holds what a step's reason is made from. Each phrase is empty unless its rule set the number.
type note struct {
	level, demand, target float64
	// floor is the schedule with the highest Min in the step.
	floor *Schedule
	// mergedWith is the later step whose scale-out has been brought forward to this one, or 0.
	mergedWith int

	whyRequired, whyKept, whyNoScaleIn, whyBounded string
}

func newDraft(now, start time.Time, step time.Duration, steps int, policy Policy) *draft {
	d := &draft{
		now: now, policy: policy, grid: series.Series{Start: start, Step: step},
		lead: policy.Lead.steps(step), hold: policy.Hold.steps(step),
		needs: make([]lp.Need, steps), notes: make([]note, steps), shown: steps,
	}
	limits := policy.limits()
	for t := range steps {
		d.needs[t].Limits = limits
	}
	for i := range policy.Schedules {
		d.applySchedule(&policy.Schedules[i])
	}
	for t := range d.notes {
		if d.notes[t].target == 0 {
			d.notes[t].target = policy.Target
		}
	}
	return d
}

// newLongDraft returns a draft that shows so many steps, but plans further if these are too few
// for removing a node ever to pay back its change cost, or for a new one to serve.
func newLongDraft(now, start time.Time, step time.Duration, steps int, policy Policy) *draft {
	const longest = 2000
	enough := min(policy.Lead.steps(step), longest) + int(min(policy.ChangeCostAt(step), longest)) + 2
	d := newDraft(now, start, step, max(steps, enough), policy)
	d.shown = steps
	return d
}

func (d *draft) applySchedule(s *Schedule) {
	next, why := 0, fmt.Sprintf("schedule %q forbids scaling in", s.Name)
	for _, w := range s.windows(d.now, d.grid.Time(len(d.needs))) {
		end := d.stepsBefore(w.shut)
		for t := max(next, d.grid.Index(w.open)); t < end; t++ {
			n := &d.notes[t]
			if s.Target > 0 && (n.target == 0 || s.Target < n.target) {
				n.target = s.Target
			}
			if s.Min > 0 && (n.floor == nil || s.Min > n.floor.Min) {
				n.floor = s
			}
			if s.NoScaleIn {
				d.needs[t].MaxIn, n.whyNoScaleIn = 0, why
			}
		}
		next = max(next, end)
	}
}

// stepsBefore returns how many of the draft's steps begin before t. The first begins now.
func (d *draft) stepsBefore(t time.Time) int {
	switch {
	case !t.After(d.now):
		return 0
	case t.After(d.grid.Time(len(d.needs))):
		return len(d.needs)
	}
	return d.grid.Index(t.Add(-1)) + 1
}

// perNode returns the demand that a node may take in step t.
func (d *draft) perNode(t int) float64 { return d.policy.Capacity * d.notes[t].target }

// requireForecast sets each step's requirement from a forecast that starts with the draft. Steps
// past its end repeat its last.
func (d *draft) requireForecast(forecast forecasters.Forecast, thresholds []float64) error {
	required, err := d.policy.staircase(thresholds, forecast).Require(forecast, d.perNode)
	if err != nil {
		return err
	}
	for t := range d.needs {
		r := required[min(t, len(required)-1)]
		if t >= len(required) {
			r.Nodes = robust.Nodes(r.Demand, d.perNode(t))
		}
		d.needs[t].Required, d.notes[t].level, d.notes[t].demand = r.Nodes, r.Level, r.Demand
	}
	return nil
}

func (d *draft) requireSchedules() {
	for t := range d.notes {
		if s := d.notes[t].floor; s != nil && s.Min > d.needs[t].Required {
			d.needs[t].Required, d.notes[t].whyRequired = s.Min, fmt.Sprintf("schedule %q sets a floor of %s", s.Name, nodes(s.Min))
		}
	}
}

// keep holds on to count nodes, if the cluster has them, in the steps that begin before until.
func (d *draft) keep(count int, until time.Time, why func() string) {
	var phrase string
	for t := range d.stepsBefore(until) {
		if count > d.needs[t].Keep {
			if phrase == "" {
				phrase = why()
			}
			d.needs[t].Keep, d.notes[t].whyKept = count, phrase
		}
	}
}

// forbidScaleIn lets no node go in the steps that begin before until.
func (d *draft) forbidScaleIn(until time.Time, why string) {
	for t := range d.stepsBefore(until) {
		d.needs[t].MaxIn, d.notes[t].whyNoScaleIn = 0, why
	}
}

func (d *draft) solve(solver lp.Solver) (err error) {
	d.solved, err = solver.Solve(lp.Problem{Needs: d.needs, Current: d.current, Lead: d.lead, Hold: d.hold, ChangeCost: d.policy.ChangeCostAt(d.grid.Step)})
	return err
}
