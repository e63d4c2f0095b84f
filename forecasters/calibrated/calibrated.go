// Package calibrated corrects any model by its own recent errors, all measured out of sample.
//
// The record of errors is brought up to date from the history at each Predict, and is saved with
// the model. A neural model is trained only by Fit. Any other is also fitted again each day.
package calibrated

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/online"
)

// Conformal returns a model whose every quantile, at every distance ahead, moves towards where
// its share of the last week's outcomes fell. newModel returns the unfitted model to correct.
func Conformal(config forecasters.Config, newModel func(forecasters.Config) (forecasters.Forecaster, error)) forecasters.Forecaster {
	return online.New("conformal", config, online.Conformal, online.Member{Name: "model", New: newModel})
}

// Padded returns a model whose forecasts are raised by the mean of its median's recent
// under-estimates, as scalers that rely on point forecasts do.
func Padded(config forecasters.Config, newModel func(forecasters.Config) (forecasters.Forecaster, error)) forecasters.Forecaster {
	return online.New("padded", config, online.Padding, online.Member{Name: "model", New: newModel})
}
