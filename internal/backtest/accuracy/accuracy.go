// Package accuracy replays a history against a forecaster and scores its forecasts. Each forecast
// is given a history that ends at its origin, so it cannot look ahead.
package accuracy

import (
	"context"
	"fmt"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/series"
)

// Protocol says where forecasts are made.
type Protocol struct {
	// From is the first origin. The model is trained on the steps before it.
	From int
	// Stride is the number of steps between origins, which go on while Horizon steps remain.
	Stride, Horizon int
}

// Run is a model's forecasts, in the order of their origins, and what they took.
type Run struct {
	Forecasts             []forecasters.Forecast
	Training, Forecasting time.Duration
}

// Check reports a history that leaves nothing to score.
func (p Protocol) Check(history series.Series) error {
	if test := history.Len() - p.From; test < p.Horizon {
		return fmt.Errorf("too little history to test on: %d steps follow the training part, and one forecast takes %d; give more history or a shorter --horizon", test, p.Horizon)
	}
	if history.Slice(p.From, history.Len()).Observed() == 0 {
		return fmt.Errorf("nothing was measured after %s, where the test part starts", history.Time(p.From).UTC().Format(time.RFC3339))
	}
	return nil
}

// Replay trains model and forecasts from each origin. progress may be nil.
func (p Protocol) Replay(ctx context.Context, model forecasters.Forecaster, history series.Series, progress func(stage string, done, total int)) (Run, error) {
	if err := p.Check(history); err != nil {
		return Run{}, err
	}
	start := time.Now()
	if err := model.Fit(ctx, history.Slice(0, p.From)); err != nil {
		return Run{}, fmt.Errorf("train on the %d steps before the test part: %w", p.From, err)
	}
	run := Run{Training: time.Since(start)}
	for origin := p.From; origin+p.Horizon <= history.Len(); origin += p.Stride {
		if progress != nil {
			progress("forecasting", origin-p.From, history.Len()-p.Horizon-p.From)
		}
		forecast, err := model.Predict(ctx, history.Slice(0, origin))
		if err != nil {
			return Run{}, err
		}
		run.Forecasts = append(run.Forecasts, forecast)
	}
	run.Forecasting = time.Since(start) - run.Training
	return run, nil
}
