// Package linear forecasts by robust regression, with a rule of its own for each distance ahead.
//
// The median is the usual demand at that time, corrected by how far recent steps have been from
// usual and by what yesterday, last week and the last hours add. A second regression gives the
// size of the error to expect, which scales the quantiles of past errors.
package linear

import (
	"context"
	"math"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/internal/hyper"
	"github.com/headroomdb/headroom/internal/modelfile"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

const (
	name = "linear"
	// fitDays is how far back the rules are fitted.
	fitDays = 28
)

// Params are the hyperparameters.
type Params struct {
	// Profile is what earlier days contribute: "level" expects demand to return to theirs, "shape"
	// takes their shape at today's level, and "none" follows the recent level alone.
	Profile string `param:"profile" choices:"level,shape,none" search:"level,shape,none"`
	// Log fits ratios instead of differences.
	Log bool `param:"log" search:"false,true"`
	// Shrinkage scales how hard the coefficients are pulled towards their priors.
	Shrinkage float64 `param:"shrinkage" range:"0.001,1000" search:"0.3,1,3"`
	// HalfLife is the age, in days, at which a step counts half in the fit.
	HalfLife float64 `param:"half-life" range:"0.1,1000" search:"3,7,14,28"`
}

// Defaults returns the default hyperparameters.
func Defaults() Params {
	return Params{Profile: "level", Shrinkage: 1, HalfLife: 14}
}

type model struct {
	Setup  base.Setup
	Params Params
	Units  units
	Drift  drift
	// Rules holds, for each anchor step, a rule's numbers end to end.
	Rules [][]float64
}

type forecaster struct{ model }

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	if err := hyper.Validate(params); err != nil {
		return nil, err
	}
	return &forecaster{model{Setup: base.NewSetup(config), Params: params}}, nil
}

func (f *forecaster) Fit(ctx context.Context, history series.Series) error {
	need, perDay := 24, calendar.StepsPerDay(max(history.Step, 1))
	if f.Params.Profile != "none" {
		need += perDay
	}
	setup, err := f.Setup.ForFit(ctx, name, history, need)
	if err != nil {
		return err
	}
	end := base.MeasuredEnd(history)
	from := max(end-fitDays*max(perDay, 24), 3)
	if f.Params.Profile != "none" && end >= 2*perDay {
		from = max(from, perDay)
	}
	fitted := model{Setup: setup, Params: f.Params, Units: newUnits(history.Slice(from, end), f.Params.Log)}
	table := fitted.newTable(history, from, end)
	defer table.release()
	table.origins = slices.Grow(table.origins[:0], end-from)
	origins := table.origins[:end-from]
	for i := range origins {
		origins[i] = table.recent(from + i)
	}
	fitted.Drift = fitDrift(origins)
	for i := range origins {
		origins[i].separateShifts(fitted.Drift)
	}
	previous := priorRule(0)
	for _, step := range leads.For(setup.Horizon) {
		if err := ctx.Err(); err != nil {
			return err
		}
		previous = fitRule(table.examples(origins, step, f.Params.HalfLife*float64(perDay)), step, previous, f.Params.Shrinkage)
		fitted.Rules = append(fitted.Rules, previous)
	}
	f.model = fitted
	return nil
}

func (f *forecaster) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	if err := f.Setup.CheckPredict(ctx, name, history); err != nil {
		return forecasters.Forecast{}, err
	}
	// After a gap, the forecast starts from the last measurement and lies further ahead of it.
	end, origin := history.Len(), base.MeasuredEnd(history)
	table := f.newTable(history, origin, end)
	defer table.release()
	state, anchors, mixed := table.recent(origin), leads.For(f.Setup.Horizon), make(rule, ruleSize)
	state.separateShifts(f.Drift)
	var e example
	return f.Setup.Build(history, func(step int, quantiles []float64) {
		anchors.Mix(min(end+step-origin, f.Setup.Horizon-1), f.Rules, mixed)
		e = table.example(&state, end+step)
		median, size := e.start+mixed.correction(&e), mixed.errorSize(&e)
		for k, q := range mixed.quantiles() {
			quantiles[k] = f.Units.demand(median + size*q)
		}
	})
}

func (f *forecaster) MarshalBinary() ([]byte, error) { return modelfile.Encode(name, f.model) }

func (f *forecaster) UnmarshalBinary(data []byte) error {
	return modelfile.Decode(data, name, &f.model)
}

// units make a history's values about 1, and may take their logarithm.
type units struct {
	Scale float64
	Log   bool
}

// logFloor keeps idle steps from dominating a fit on logarithms.
const logFloor = 0.1

func newUnits(history series.Series, log bool) units {
	return units{Scale: max(stats.Mean(history.Values), 1e-30), Log: log}
}

func (u units) value(demand float64) float64 {
	if u.Log {
		return math.Log(demand/u.Scale + logFloor)
	}
	return demand / u.Scale
}

func (u units) demand(value float64) float64 {
	if u.Log {
		value = math.Exp(min(value, 100)) - logFloor
	}
	return value * u.Scale
}
