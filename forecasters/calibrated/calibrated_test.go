package calibrated_test

import (
	"context"
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/calibrated"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

const horizon = 12

// stubborn always forecasts a normal distribution around 10.
type stubborn struct {
	forecasters.Forecaster
	deviation float64
}

func (stubborn) Fit(context.Context, series.Series) error { return nil }

func (s stubborn) Predict(_ context.Context, history series.Series) (forecasters.Forecast, error) {
	return base.Setup{Horizon: horizon}.Build(history, func(_ int, quantiles []float64) {
		for k, level := range forecasters.Levels() {
			quantiles[k] = 10 + s.deviation*distuv.UnitNormal.Quantile(level)
		}
	})
}

type wrapper = func(forecasters.Config, func(forecasters.Config) (forecasters.Forecaster, error)) forecasters.Forecaster

func replay(t *testing.T, wrap wrapper, deviation float64, history series.Series) []forecasters.Forecast {
	t.Helper()
	model := wrap(forecasters.Config{Horizon: horizon}, func(forecasters.Config) (forecasters.Forecaster, error) {
		return stubborn{deviation: deviation}, nil
	})
	run, err := accuracy.Protocol{From: 10 * synth.PerDay, Stride: horizon, Horizon: horizon}.Replay(t.Context(), model, history, nil)
	if err != nil {
		t.Fatal(err)
	}
	return run.Forecasts
}

func flat(time.Time) float64 { return 10 }

func checkCoverage(t *testing.T, what string, scores accuracy.Scores) {
	t.Helper()
	for _, l := range scores.Levels {
		if math.Abs(l.Coverage-l.Level) > 0.01+0.14*math.Sqrt(l.Level*(1-l.Level)) {
			t.Errorf("%s: level %g covers %.3f", what, l.Level, l.Coverage)
		}
	}
}

func TestEveryLevelComesToCoverItsShare(t *testing.T) {
	history := synth.Series(25*synth.PerDay, synth.Noisy(1, 0.1, flat))
	for what, deviation := range map[string]float64{"a point": 0, "too narrow": 0.3, "right": 1, "too wide": 3} {
		checkCoverage(t, what, accuracy.Score(history, replay(t, calibrated.Conformal, deviation, history), horizon))
	}
}

func TestCalibrationFollowsAChangeWithoutAnotherFit(t *testing.T) {
	history := synth.Series(30*synth.PerDay, synth.Noisy(1, 0.02, flat))
	copy(history.Values[11*synth.PerDay:], synth.Series(history.Len(), synth.Noisy(2, 0.1, flat)).Values)
	forecasts := replay(t, calibrated.Conformal, 0.2, history)
	checkCoverage(t, "a week after", accuracy.Score(history, forecasts[8*synth.PerDay/horizon:], horizon))
}

func TestPaddingAddsTheMeanUnderEstimate(t *testing.T) {
	history := synth.Series(11*synth.PerDay, func(at time.Time) float64 { return 9 + 3*float64(at.Minute()/10%2) })
	for _, f := range replay(t, calibrated.Padded, 0, history) {
		if first, last := f.Quantile(0, 0.5), f.Quantile(horizon-1, 0.5); math.Abs(first-12) > 1e-6 || math.Abs(last-12) > 1e-6 {
			t.Fatalf("10 padded for demand of 9 or 12 is %g and %g, want 12", first, last)
		}
	}
}

func TestTheUpperQuantileKeepsUpWithSteadyGrowth(t *testing.T) {
	history := synth.Series(25*synth.PerDay, synth.Noisy(1, 0.1, func(at time.Time) float64 { return 9 + at.Sub(synth.Monday()).Hours()/24/20 }))
	if coverage := accuracy.Score(history, replay(t, calibrated.Conformal, 1, history), horizon).Level(0.9).Coverage; math.Abs(coverage-0.9) > 0.03 {
		t.Errorf("level 0.9 covers %.3f", coverage)
	}
}
