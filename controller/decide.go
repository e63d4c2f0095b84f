package controller

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/headroomdb/headroom/forecasters"
)

// Basis says what a decision rests on.
type Basis string

const (
	// Predictive control plans from the forecast and the observed load.
	Predictive Basis = "predictive"
	// NoForecast is reactive control, which follows the observed load alone, for want of a usable forecast.
	NoForecast Basis = "no_forecast"
	// Inaccurate is reactive control because recent forecasts were far off.
	Inaccurate Basis = "inaccurate"
)

// Decision is the count that a cluster should have now, with what led to it.
type Decision struct {
	// Nodes is the count to request. If it equals Current, nothing is to be done.
	Nodes   int `json:"nodes"`
	Current int `json:"current"`
	// Reason says why, as a clause that can follow "because".
	Reason string `json:"reason"`
	Basis  Basis  `json:"basis"`
	// Warnings say what is wrong with the data or the forecast, whether or not it set the count.
	Warnings []string `json:"warnings,omitempty"`

	// Observed is the latest demand, Data its quality, and DataAge the time since it was measured.
	Observed float64  `json:"observed"`
	Data     Quality  `json:"data"`
	DataAge  Duration `json:"data_age"`
	// Expected is for later States to hold. It is nil without a forecast.
	Expected *Expectation `json:"expected,omitempty"`

	draft *draft
}

// Plan returns the plan whose first step the decision is. It is empty unless the decision came
// straight from Decide.
func (decision Decision) Plan() Plan {
	if decision.draft == nil {
		return Plan{}
	}
	return decision.draft.plan()
}

// reactiveSteps is how far ahead a plan without a forecast looks for schedules.
const reactiveSteps = 72

// Decide plans from the cluster's real count and returns the plan's first step. It may be called
// at any time and as often as wanted. It fails only if the policy, the count or the step is invalid.
func Decide(now time.Time, s State) (Decision, error) {
	if err := s.Policy.Validate(); err != nil {
		return Decision{}, err
	}
	if s.Demand.History.Step <= 0 {
		return Decision{}, errors.New("the state's demand has no step: take it from Measure")
	}
	decision := Decision{Current: s.Fleet.Nodes, Basis: Predictive}
	d := decision.foresee(now, s)
	d.current = s.Fleet.Nodes
	decision.observe(d, s.Demand.Readings)
	d.requireSchedules()
	d.respectChanges(s.Fleet.Changes)
	d.respectPin(s.Pin)
	d.spendStepLimits(s.Fleet.Changes)
	if err := d.solve(s.Solver); err != nil {
		return Decision{}, err
	}
	if s.steadied() {
		d.mergeScaleOuts()
	}
	decision.Nodes, decision.Reason, decision.draft = d.solved[0].Nodes, d.reason(0), d
	if decision.Basis != Predictive {
		decision.Reason += " (control is reactive)"
	}
	return decision, nil
}

// foresee returns a draft that requires what the forecast does, or nothing if it cannot be used.
func (decision *Decision) foresee(now time.Time, s State) *draft {
	policy, history := s.Policy, s.Demand.History
	start, step := history.Time(history.Index(now)), history.Step
	reactive := func(basis Basis, why string) *draft {
		decision.Basis = basis
		decision.Warnings = append(decision.Warnings, "control is reactive, because "+why)
		return newLongDraft(now, start, step, reactiveSteps, policy)
	}

	forecast, err := from(start, step, s.Forecast)
	if err != nil {
		return reactive(NoForecast, err.Error())
	}
	d := newLongDraft(now, start, step, forecast.Len(), policy)
	if err := d.requireForecast(forecast, s.Thresholds); err != nil {
		return reactive(NoForecast, err.Error())
	}
	if median, upper := forecast.Quantile(0, 0.5), forecast.Quantile(0, 0.9); !math.IsNaN(median+upper) && !math.IsInf(median+upper, 0) {
		decision.Expected = &Expectation{Time: start.UTC(), Median: median, Upper: upper}
	}
	if why := lostAccuracy(now, s.Expected, history, d.perNode(0)); why != "" {
		return reactive(Inaccurate, why)
	}
	if s.steadied() {
		d.keepUntilSure(forecast)
	}
	return d
}

// from returns the part of a forecast that begins at start.
func from(start time.Time, step time.Duration, f forecasters.Forecast) (forecasters.Forecast, error) {
	skip := int(start.Sub(f.Start) / step)
	switch {
	case f.Len() == 0:
		return f, errors.New("there is no forecast")
	case f.Step != step || !wellFormed(f):
		return f, fmt.Errorf("the forecast does not fit the grid of %s", Duration(step))
	case skip >= f.Len():
		return f, errors.New("the latest forecast has run out")
	case skip < -1:
		return f, errors.New("the forecast starts in the future")
	case skip == -1:
		// It was made from a history that held the step under way, for which its first row stands in.
		f.Values = append(f.Values[:1:1], f.Values...)
	default:
		f.Values = f.Values[skip:]
	}
	f.Start = start
	return f, nil
}
