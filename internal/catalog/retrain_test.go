package catalog_test

import (
	"testing"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/backtest"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/internal/testbed/panel"
	"github.com/headroomdb/headroom/series"
)

// trainer is an uncalibrated TFT that counts its training steps.
type trainer struct {
	*catalog.Model
	steps int
}

func newTrainer(params ...string) *trainer {
	t := new(trainer)
	spec := catalog.Spec{Model: "tft", Params: params, Calibration: catalog.NoCalibration, Horizon: 72, Seed: 1}
	t.Model = must(catalog.New(spec, func(string, int, int) { t.steps++ }))
	return t
}

// fitAndScore trains on the steps before end, and returns the loss of the day after.
func (t *trainer) fitAndScore(tb testing.TB, history series.Series, end int) float64 {
	if err := t.Fit(tb.Context(), history.Slice(0, end)); err != nil {
		tb.Fatal(err)
	}
	var made []forecasters.Forecast
	for origin := end; origin < end+synth.PerDay; origin += 6 {
		made = append(made, must(t.Predict(tb.Context(), history.Slice(0, origin))))
	}
	return accuracy.Score(history, made, 72).MeanWQL
}

func TestANetworkBuildsOnItsWeightsOnlyWhereTheHistoryContinues(t *testing.T) {
	t.Parallel()
	history := synth.Series(24*synth.PerDay, synth.Noisy(1, 0.05, synth.Wave))
	for _, c := range []struct {
		name          string
		before, after int
		warm          bool
	}{{"a day more", 13, 14, true}, {"an earlier end, whose held-out part it has seen", 16, 14, false}, {"half as much again", 12, 22, false}} {
		model, fresh := newTrainer("steps=30"), newTrainer("steps=30")
		model.fitAndScore(t, history, c.before*synth.PerDay)
		again, anew := model.fitAndScore(t, history, c.after*synth.PerDay), fresh.fitAndScore(t, history, c.after*synth.PerDay)
		if c.warm && again >= anew || !c.warm && again != anew {
			t.Errorf("%s: the loss is %g, and that of a new model %g", c.name, again, anew)
		}
	}
}

// BenchmarkWarmStart retrains a TFT on each of three days, as a server does and from
// new weights. It reports the mean ratios over the panel, of which it reads only the training parts.
func BenchmarkWarmStart(b *testing.B) {
	const days = 3
	var traces, loss, steps float64
	for _, trace := range panel.Read(b) {
		history := trace.Slice(0, backtest.Split(trace.Len()))
		first := history.Len() - (days+1)*synth.PerDay - 72
		if first < 4*synth.PerDay {
			continue
		}
		warm, warmLoss, coldLoss, coldSteps := newTrainer(), 0.0, 0.0, 0
		warm.fitAndScore(b, history, first)
		warm.steps = 0
		for day := 1; day <= days; day++ {
			cold := newTrainer()
			warmLoss += warm.fitAndScore(b, history, first+day*synth.PerDay)
			coldLoss += cold.fitAndScore(b, history, first+day*synth.PerDay)
			coldSteps += cold.steps
		}
		b.Logf("%s: loss %.3f, steps %d of %d", trace.Name, warmLoss/coldLoss, warm.steps, coldSteps)
		traces, loss, steps = traces+1, loss+warmLoss/coldLoss, steps+float64(warm.steps)/float64(coldSteps)
	}
	if traces == 0 {
		b.Skip("no trace is long enough")
	}
	b.ReportMetric(traces, "traces")
	b.ReportMetric(loss/traces, "loss-ratio")
	b.ReportMetric(steps/traces, "steps-ratio")
	b.ReportMetric(0, "ns/op")
}
