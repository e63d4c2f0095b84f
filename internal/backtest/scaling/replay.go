// Package scaling replays a demand history against Headroom's controller and its rivals, and
// searches for the cheapest policy that is safe enough.
//
// All scalers advance together, so each forecast is made once, from the past alone, and none is
// kept. The package imports controller and what lies below it, and uses no clock or network.
package scaling

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

// Training returns what a model may learn from if the replay starts at step from.
func Training(history series.Series, from int) series.Series {
	return controller.MeasureTotals(history.Slice(0, from)).History
}

// Replay is a history to be lived through from step From on.
type Replay struct {
	History series.Series
	From    int
	// Policy says what demand needs, how long a node takes to serve, and the bounds for the rivals.
	Policy controller.Policy
	// Current is the count at the start. If negative, it is what the latest demand needed.
	Current int
	// Model returns a new copy of the model as fitted on Training. Only scalers that forecast call it.
	Model func() (controller.Predictor, error)
	// Once plans one whole horizon at a time, with no regard to what is observed meanwhile.
	Once bool
	// Saturate hides demand above the capacity of the nodes that serve. Each scaler then sees a
	// history of its own, and so needs forecasts of its own.
	Saturate bool
	// Progress, if set, is told of each step.
	Progress func(stage string, done, total int)
}

// Run returns, for each scaler, the count that it requested at the start of each step from From on.
func (r Replay) Run(ctx context.Context, scalers []Scaler) ([][]int, error) {
	if err := r.check(); err != nil {
		return nil, err
	}
	judge := r.judge()
	runs := make([]*run, len(scalers))
	var seen *view
	for i, scaler := range scalers {
		var err error
		if seen == nil || r.Saturate {
			seen = newView(r)
		}
		if runs[i], err = newRun(ctx, r, scaler, seen, judge); err != nil {
			return nil, err
		}
	}
	for t := r.From; t < r.History.Len(); t++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for _, run := range runs {
			if err := run.advance(ctx, t); err != nil {
				return nil, fmt.Errorf("replaying %s: %w", run.Name, err)
			}
		}
		if r.Progress != nil {
			r.Progress("replaying", t+1-r.From, r.History.Len()-r.From)
		}
	}
	timelines := make([][]int, len(runs))
	for i, run := range runs {
		timelines[i] = run.nodes
	}
	return timelines, nil
}

func (r Replay) check() error {
	n := r.History.Len()
	if r.From < 1 || r.From >= n || r.History.Slice(0, r.From).Observed() == 0 || r.History.Slice(r.From, n).Observed() == 0 {
		return fmt.Errorf("too little history to replay: it has %d measured steps, and needs some to learn from and some later ones to test on", r.History.Observed())
	}
	return r.Policy.Validate()
}

// view is the history as a scaler's monitoring shows it, with the forecasts made from that.
type view struct {
	demand controller.Demand
	// filled is the measured demand with each gap holding the value before it, as the rivals see it.
	filled []float64
	// read counts the readings before the step last asked for.
	read int

	model controller.Predictor
	// forecasts holds those for the origins that thresholds are fitted on, and for the latest step.
	forecasts map[int]forecasters.Forecast
}

func newView(r Replay) *view {
	return &view{demand: controller.MeasureTotals(r.History), filled: fill(r.History.Values), forecasts: map[int]forecasters.Forecast{}}
}

func fill(values []float64) []float64 {
	filled := slices.Clone(values)
	for t := 1; t < len(filled); t++ {
		if math.IsNaN(filled[t]) {
			filled[t] = filled[t-1]
		}
	}
	return filled
}

// before returns all that is known at the start of step t.
func (v *view) before(t int) controller.Demand {
	history, readings := v.demand.History, v.demand.Readings
	for v.read < len(readings) && readings[v.read].Start.Before(history.Time(t)) {
		v.read++
	}
	return controller.Demand{History: history.Slice(0, t), Readings: readings[:v.read]}
}

// clip shows step t as nodes with so much capacity would have measured it.
func (v *view) clip(t int, actual, capacity float64) {
	if math.IsNaN(actual) {
		v.filled[t] = v.filled[t-1]
	}
	if actual >= capacity {
		v.before(t)
		v.filled[t], v.demand.History.Values[t] = capacity, math.NaN()
		v.demand.Readings[v.read].Demand, v.demand.Readings[v.read].Quality = capacity, controller.Saturated
	}
}

// Predict forecasts once for each origin, however many scalers ask.
func (v *view) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	if forecast, ok := v.forecasts[history.Len()]; ok {
		return forecast, nil
	}
	forecast, err := v.model.Predict(ctx, history)
	if err != nil {
		return forecast, err
	}
	v.forecasts[history.Len()] = forecast.Standard()
	return v.forecasts[history.Len()], nil
}

// forecast returns the forecast from step t on. It is empty if the model has too little to go by.
func (v *view) forecast(ctx context.Context, t int) (forecasters.Forecast, error) {
	delete(v.forecasts, t-1)
	forecast, err := v.Predict(ctx, v.demand.History.Slice(0, t))
	if short := new(forecasters.ShortHistoryError); errors.As(err, &short) {
		return forecasters.Forecast{}, nil
	}
	return forecast, err
}

// peak returns the highest demand before step t.
func (v *view) peak(t int) float64 { return slices.Max(stats.Measured(v.filled[:t])) }
