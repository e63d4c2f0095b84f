package controller_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/seasonal"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/robust"
	"github.com/headroomdb/headroom/series"
)

func TestImpossibleSamplesAreDroppedAndCounted(t *testing.T) {
	samples := []controller.Sample{{Time: at(48, 0), Value: 9}, {Value: 9}}
	for i, v := range []float64{2.4, math.NaN(), math.Inf(1), -1, math.NaN(), 2.4} {
		samples = append(samples, controller.Sample{Time: at(10, i), Value: v})
	}
	demand := controller.Measure(at(10, 10), step, samples, controller.Fleet{}, storyPolicy())
	decision, err := controller.Decide(at(10, 10), controller.State{Policy: storyPolicy(), Fleet: controller.Fleet{Nodes: 2}, Demand: demand})
	if demand.Dropped != 6 || !slices.Equal(demand.History.Values, []float64{2.4}) || err != nil || decision.Nodes != 4 {
		t.Errorf("got %+v, and the decision %+v (%v)", demand, decision, err)
	}
}

func fitted(t *testing.T, history series.Series) forecasters.Forecaster {
	t.Helper()
	model := seasonal.New(forecasters.Config{Horizon: 72})
	if err := model.Fit(context.Background(), history); err != nil {
		t.Fatal(err)
	}
	return model
}

func TestThePlanDoesNotDependOnHowTheClusterWasScaled(t *testing.T) {
	load := synth.Series(3*synth.PerDay, synth.Noisy(1, 0.05, synth.Wave))
	plan := func(nodesFor func(demand float64) int) (counts []int) {
		var samples []controller.Sample
		for i, demand := range load.Values {
			for node := range nodesFor(demand) {
				samples = append(samples, controller.Sample{Time: load.Time(i), Node: fmt.Sprint(node), Value: demand / float64(nodesFor(demand))})
			}
		}
		history := controller.Measure(load.End(), step, samples, controller.Fleet{}, storyPolicy()).History
		for i, want := range load.Values {
			if !(math.Abs(history.At(i)-want) < 1e-9) {
				t.Errorf("step %d is measured as %g, want %g", i, history.At(i), want)
			}
		}
		forecast, err := fitted(t, history).Predict(context.Background(), history)
		planned, planErr := controller.PlanForecast(forecast, storyPolicy(), 2)
		if err != nil || planErr != nil {
			t.Fatal(err, planErr)
		}
		for _, s := range planned.Steps {
			counts = append(counts, s.Nodes)
		}
		return counts
	}
	fixed, autoscaled := plan(func(float64) int { return 10 }), plan(func(demand float64) int { return robust.Nodes(demand, 0.6) })
	if !slices.Equal(fixed, autoscaled) {
		t.Errorf("on fixed nodes the plan is %v, and after autoscaling %v", fixed, autoscaled)
	}
}

func TestNodesThatReportOutOfStepStillAddUp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, every := range []time.Duration{15 * time.Second, time.Minute, 5 * time.Minute} {
		now := at(12, 0).Add(every / 2)
		var samples []controller.Sample
		for node := range 6 {
			delivery := time.Duration(node) * 20 * time.Second
			for due := at(10, 0).Add(time.Duration(node) * every / 6); due.Add(delivery).Before(now); due = due.Add(every) {
				jitter := time.Duration(random.IntN(2000)-1000) * time.Millisecond
				samples = append(samples, controller.Sample{Time: due.Add(jitter), Node: fmt.Sprint(node), Value: 0.5})
			}
		}
		random.Shuffle(len(samples), reflect.Swapper(samples))
		demand := controller.Measure(now, step, samples, controller.Fleet{Nodes: 6, Since: at(9, 0)}, storyPolicy())
		for _, r := range demand.Readings {
			if r.Start.After(at(10, 0)) && (r.Demand != 3 || r.Quality != controller.Good) {
				t.Errorf("with samples every %s, got %+v", every, r)
			}
		}
	}
}

func TestZeroIsBelievedOnlyAsAHabit(t *testing.T) {
	nightly := synth.Series(5*synth.PerDay, func(t time.Time) float64 { return float64(min(t.Hour(), 1)) })
	history := controller.MeasureTotals(nightly).History
	if first, fifth := history.At(0), history.At(4*synth.PerDay); !math.IsNaN(first) || fifth != 0 {
		t.Errorf("the first idle night is measured as %g and the fifth as %g; want a gap and 0", first, fifth)
	}
}

func TestFittedThresholdsPutEachLevelToUse(t *testing.T) {
	history, policy := synth.Series(4*synth.PerDay, synth.Wave), storyPolicy()
	policy.Strategy = controller.Adaptive
	thresholds, err := controller.FitThresholds(context.Background(), proportional{}, history, policy)
	if err != nil {
		t.Fatal(err)
	}
	for hour, want := range map[int]float64{0: 0.9, 12: 0.95} {
		past := history.Slice(0, 3*synth.PerDay+6*hour)
		forecast, _ := proportional{}.Predict(context.Background(), past)
		decision, err := controller.Decide(past.End(), controller.State{Policy: policy, Demand: controller.MeasureTotals(past), Forecast: forecast, Thresholds: thresholds})
		if err != nil || decision.Plan().Steps[0].Quantile != want {
			t.Errorf("at hour %d got %+v (%v), want the level %g", hour, decision.Plan().Steps[0], err, want)
		}
	}
}

// proportional forecasts the wave, and is the less certain the higher that is.
type proportional struct{}

func (proportional) Predict(_ context.Context, history series.Series) (forecasters.Forecast, error) {
	f := certain(history.End(), 72, synth.Wave)
	for _, row := range f.Values {
		for k, level := range f.Levels {
			row[k] *= 0.5 + level
		}
	}
	return f, nil
}
