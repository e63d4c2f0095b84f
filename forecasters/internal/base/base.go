// Package base holds the part of the Forecaster contract that is the same for every model:
// checking a history, and turning raw numbers into a valid Forecast.
package base

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/series"
)

// LevelCount is the number of quantile levels, and Median the index of level 0.5.
const (
	LevelCount = 13
	Median     = 5
)

// Setup is what a model knows beside its weights. Its fields are saved in model files.
type Setup struct {
	Horizon  int
	Seed     int64
	TimeZone string
	// Step is the grid that the model was fitted on, and zero before that.
	Step time.Duration

	progress func(stage string, done, total int)
}

// NewSetup returns the Setup of a model that is not fitted yet.
func NewSetup(config forecasters.Config) Setup {
	return Setup{Horizon: config.Horizon, Seed: config.Seed, TimeZone: config.TimeZone, progress: config.Progress}
}

// Config returns the settings that s was made from.
func (s Setup) Config() forecasters.Config {
	return forecasters.Config{Horizon: s.Horizon, Seed: s.Seed, TimeZone: s.TimeZone, Progress: s.progress}
}

// Loaded returns a Setup from a model file, reporting progress where s does.
func (s Setup) Loaded(saved Setup) Setup {
	saved.progress = s.progress
	return saved
}

// Report passes on the progress of a fit.
func (s Setup) Report(stage string, done, total int) {
	if s.progress != nil {
		s.progress(stage, done, total)
	}
}

// ForFit checks that the named model, which needs so many measured steps, can learn from
// history. It returns the Setup to keep once the fit has succeeded.
func (s Setup) ForFit(ctx context.Context, model string, history series.Series, need int) (Setup, error) {
	if err := errors.Join(ctx.Err(), s.Config().Validate(), checkValues(history)); err != nil {
		return s, err
	}
	if have := history.Observed(); have < need {
		return s, &forecasters.ShortHistoryError{Model: model, Have: have, Need: need, Step: history.Step}
	}
	s.Step = history.Step
	return s, nil
}

// CheckPredict checks that the named model can forecast from history.
func (s Setup) CheckPredict(ctx context.Context, model string, history series.Series) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case s.Step == 0:
		return fmt.Errorf("model %s is not fitted: call Fit first", model)
	case history.Step != s.Step:
		return fmt.Errorf("model %s was fitted on steps of %s, but the history has steps of %s: fit it again", model, s.Step, history.Step)
	case MeasuredEnd(history) == 0:
		return &forecasters.ShortHistoryError{Model: model, Need: 1, Step: history.Step}
	}
	return nil
}

func checkValues(history series.Series) error {
	if history.Step <= 0 {
		return fmt.Errorf("the history's step is %s: it must be positive", history.Step)
	}
	for i, v := range history.Values {
		if v < 0 || v > 1e30 {
			return fmt.Errorf("demand at %s is %g: it must be from 0 to 1e30, or NaN for a gap", history.Time(i).Format(time.RFC3339), v)
		}
	}
	return nil
}

// MeasuredEnd returns the step after the last measured one, or 0 if there is none.
func MeasuredEnd(history series.Series) int {
	end := history.Len()
	for end > 0 && math.IsNaN(history.Values[end-1]) {
		end--
	}
	return end
}

// Build returns the forecast that follows history. It calls fill for each step's quantiles,
// then sorts them and lifts negative ones to zero.
func (s Setup) Build(history series.Series, fill func(step int, quantiles []float64)) (forecasters.Forecast, error) {
	f := forecasters.Forecast{Start: history.End(), Step: history.Step, Levels: forecasters.Levels(), Values: make([][]float64, s.Horizon)}
	all := make([]float64, s.Horizon*LevelCount)
	for i := range f.Values {
		row := all[i*LevelCount : (i+1)*LevelCount : (i+1)*LevelCount]
		fill(i, row)
		for k, v := range row {
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return forecasters.Forecast{}, fmt.Errorf("the forecast for %s is not a finite number: check the history for absurd values, and fit the model again", f.Time(i).Format(time.RFC3339))
			}
			row[k] = max(v, 0)
		}
		slices.Sort(row)
		f.Values[i] = row
	}
	return f, nil
}

// Stride returns the least number from least on that shares no factor with 6. Steps that far
// apart meet every part of the hour and of the day in turn, on the usual grids.
func Stride(least int) int {
	for least%2 == 0 || least%3 == 0 {
		least++
	}
	return least
}
