package controller

import (
	"context"
	"errors"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/robust"
	"github.com/headroomdb/headroom/series"
)

// Predictor is the part of a fitted forecaster that FitThresholds uses.
type Predictor interface {
	Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error)
}

// FitThresholds returns State.Thresholds: those at which each adaptive level would have served an
// equal share of recent decisions. It forecasts from two dozen origins in the last half of history,
// at most a week back. If the policy needs no fitted thresholds, it returns nil at once.
func FitThresholds(ctx context.Context, model Predictor, history series.Series, policy Policy) ([]float64, error) {
	if policy.Strategy != Adaptive || len(policy.Thresholds) > 0 || history.Step <= 0 {
		return nil, nil
	}
	const origins = 23 // A prime, so that the origins fall on different times of day.
	span, lead := min(history.Len()/2, longestWait.steps(history.Step)), policy.Lead.steps(history.Step)
	var uncertainties []float64
	for k := origins - 1; k >= 0; k-- {
		forecast, err := model.Predict(ctx, history.Slice(0, history.Len()-k*span/origins))
		if short := new(forecasters.ShortHistoryError); errors.As(err, &short) {
			continue
		}
		if err != nil {
			return nil, err
		}
		// Nodes are bought for the step one lead time ahead. If that is past the horizon, all steps count.
		forecast = forecast.Standard()
		for i := range forecast.Len() {
			if i == lead || lead >= forecast.Len() {
				uncertainties = append(uncertainties, robust.Uncertainty(forecast, i))
			}
		}
	}
	return robust.Fit(policy.levels(), uncertainties).Thresholds, nil
}

// staircase returns the policy's choice of levels. Thresholds are the policy's own, or else the
// fitted ones, or else those that suit the forecast at hand.
func (p Policy) staircase(fitted []float64, forecast forecasters.Forecast) robust.Staircase {
	if p.Strategy == Robust {
		return robust.Staircase{Levels: []float64{p.Quantile}}
	}
	for _, thresholds := range [][]float64{p.Thresholds, fitted} {
		if s := (robust.Staircase{Levels: p.levels(), Thresholds: thresholds}); len(thresholds) > 0 && s.Validate() == nil {
			return s
		}
	}
	uncertainties := make([]float64, forecast.Len())
	for i := range uncertainties {
		uncertainties[i] = robust.Uncertainty(forecast, i)
	}
	return robust.Fit(p.levels(), uncertainties)
}
