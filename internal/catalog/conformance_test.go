package catalog_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/hyper"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

// The conformance suite runs on a grid of two hours, where a few dozen steps make days, and with
// small networks that train briefly.
const (
	horizon = 7
	perDay  = 12
)

func coarse(days int, demand func(time.Time) float64) series.Series {
	s := series.Series{Start: synth.Monday(), Step: 24 * time.Hour / perDay, Values: make([]float64, days*perDay)}
	for i := range s.Values {
		s.Values[i] = demand(s.Time(i))
	}
	return s
}

func wave(days int) series.Series { return coarse(days, synth.Noisy(1, 0.05, synth.Wave)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func quick(model string, calibration catalog.Calibration) catalog.Spec {
	spec := catalog.Spec{Model: model, Calibration: calibration, Horizon: horizon, Seed: 1}
	has := must(catalog.Hyperparameters(spec))
	for _, setting := range []string{"steps=40", "batch=8", "context=12", "size=8", "samples=20", "patch=3", "diffusion=5", "critic-steps=2", "p=1"} {
		if slices.ContainsFunc(has, func(p hyper.Param) bool { return strings.HasPrefix(setting, p.Name+"=") }) {
			spec.Params = append(spec.Params, setting)
		}
	}
	return spec
}

func eachModel(t *testing.T, test func(t *testing.T, spec catalog.Spec)) {
	t.Parallel()
	specs := []catalog.Spec{quick("auto", catalog.Conformal), quick("tft-point", catalog.Padding), quick("qb5000", catalog.Padding)}
	for _, name := range catalog.Names()[1:] {
		specs = append(specs, quick(name, catalog.NoCalibration), quick(name, catalog.Conformal))
	}
	for _, spec := range specs {
		t.Run(spec.Model+"/"+string(spec.Calibration), func(t *testing.T) { test(t, spec) })
	}
}

func fitted(t *testing.T, spec catalog.Spec, history series.Series) *catalog.Model {
	t.Helper()
	model := must(catalog.New(spec, nil))
	if err := model.Fit(t.Context(), history); err != nil {
		t.Fatal(err)
	}
	return model
}

// predict also checks what every forecast must satisfy.
func predict(t *testing.T, model *catalog.Model, history series.Series) forecasters.Forecast {
	t.Helper()
	f, err := model.Predict(t.Context(), history)
	if err != nil {
		t.Fatal(err)
	}
	if !f.Start.Equal(history.End()) || f.Step != history.Step || f.Len() != model.Spec().Horizon || !slices.Equal(f.Levels, forecasters.Levels()) {
		t.Fatalf("got %d steps of %s from %s at levels %v", f.Len(), f.Step, f.Start, f.Levels)
	}
	for i, row := range f.Values {
		if len(row) != len(f.Levels) || !slices.IsSorted(row) || !(row[0] >= 0) || math.IsInf(row[len(row)-1], 0) {
			t.Fatalf("step %d has the quantiles %v", i, row)
		}
	}
	return f
}

func TestGapsAreNotZeros(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		history := coarse(14, synth.Noisy(1, 0.01, func(time.Time) float64 { return 100 }))
		for i := range history.Values {
			if i < 3 || i%11 == 0 || i > 60 && i < 90 || i >= history.Len()-4 {
				history.Values[i] = math.NaN()
			}
		}
		model := fitted(t, spec, history)
		longGap := history
		longGap.Values = append(slices.Clone(history.Values), slices.Repeat([]float64{math.NaN()}, 40*perDay)...)
		for _, h := range []series.Series{history, longGap} {
			f := predict(t, model, h)
			for i := range f.Values {
				if median := f.Quantile(i, 0.5); median < 92 || median > 108 {
					t.Fatalf("step %d after %d: median %g for demand near 100", i, h.Len(), median)
				}
			}
		}
	})
}

func TestAConstantIsForecastAsItself(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		for _, level := range []float64{0, 4.2} {
			history := coarse(6, func(time.Time) float64 { return level })
			model := fitted(t, spec, history)
			for i, row := range predict(t, model, history).Values {
				if math.Abs(row[0]-level) > 0.02 || math.Abs(row[len(row)-1]-level) > 0.02 {
					t.Fatalf("step %d of the constant %g has the quantiles %v", i, level, row)
				}
			}
			// Load then arrives on a cluster that has never seen any change.
			history.Values = append(history.Values, 50, 52, 49)
			if highest := predict(t, model, history).Quantile(0, 0.99); highest > 5000 {
				t.Fatalf("after %g, a load of 50 gives a 0.99 quantile of %g", level, highest)
			}
		}
	})
}

func TestTheUnitOfDemandDoesNotMatter(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		want := predict(t, fitted(t, spec, wave(6)), wave(6))
		for _, scale := range []float64{1e-3, 1e12} {
			history := wave(6)
			for i := range history.Values {
				history.Values[i] *= scale
			}
			got := predict(t, fitted(t, spec, history), history)
			for i := range got.Values {
				for _, level := range []float64{0.1, 0.5, 0.9} {
					if g, w := got.Quantile(i, level)/scale, want.Quantile(i, level); math.Abs(g-w) > 0.1 {
						t.Fatalf("at scale %g, step %d's %g quantile is %g units, want %g", scale, i, level, g, w)
					}
				}
			}
		}
	})
}

func TestASavedModelGoesOnAsItWouldHave(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		history := wave(10)
		model := fitted(t, spec, history.Slice(0, 6*perDay))
		afterFit := must(catalog.Load(must(model.MarshalBinary())))
		for origin := 6 * perDay; origin < 8*perDay; origin++ {
			predict(t, model, history.Slice(0, origin))
		}
		later := must(catalog.Load(must(model.MarshalBinary())))
		want := predict(t, model, history)
		if !reflect.DeepEqual(predict(t, afterFit, history), want) || !reflect.DeepEqual(predict(t, later, history), want) {
			t.Error("a loaded model forecasts differently from the one that was saved")
		}
		if !reflect.DeepEqual(later.Spec(), spec) {
			t.Errorf("loaded the spec %+v", later.Spec())
		}
	})
}

func TestTheSameSeedGivesTheSameForecast(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		forecast := func() forecasters.Forecast { return predict(t, fitted(t, spec, wave(6)), wave(6)) }
		first := forecast()
		if !reflect.DeepEqual(first, forecast()) {
			t.Error("two fits with one seed differ")
		}
		if spec.Seed++; slices.Contains(spec.Params, "steps=40") && reflect.DeepEqual(first, forecast()) {
			t.Error("the seed has no effect on a network")
		}
	})
}

func TestACancelledFitLeavesTheModelAsItWas(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		armed := false
		model := must(catalog.New(spec, func(string, int, int) {
			if armed {
				cancel()
			}
		}))
		before := wave(8).Slice(0, 6*perDay)
		if err := model.Fit(ctx, before); err != nil {
			t.Fatal(err)
		}
		want := predict(t, model, before)
		// A model that reports progress is cancelled part of the way through, and others beforehand.
		if armed = true; spec.Calibration == catalog.NoCalibration && !slices.Contains(spec.Params, "steps=40") {
			cancel()
		}
		if err := model.Fit(ctx, wave(8)); !errors.Is(err, context.Canceled) {
			t.Errorf("Fit returned %v", err)
		}
		if _, err := model.Predict(ctx, before); !errors.Is(err, context.Canceled) {
			t.Errorf("Predict returned %v", err)
		}
		if !reflect.DeepEqual(predict(t, model, before), want) {
			t.Error("the cancelled fit changed the model")
		}
	})
}

func TestMisuseIsAnErrorThatNamesTheCause(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		refused := func(err error, cause string) {
			t.Helper()
			if err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v, want an error about %q", err, cause)
			}
		}
		model, ctx := must(catalog.New(spec, nil)), t.Context()
		_, err := model.Predict(ctx, wave(6))
		refused(err, "not fitted")
		for _, steps := range []int{0, 1, 5} {
			short, is := errors.AsType[*forecasters.ShortHistoryError](model.Fit(ctx, wave(1).Slice(0, steps)))
			if !is || short.Have != steps || short.Need <= steps || short.Model != spec.Model {
				t.Fatalf("%d steps: got %+v", steps, short)
			}
			// Exactly as much as it asks for is enough.
			enough := wave(20).Slice(0, short.Need)
			if steps == 0 {
				predict(t, fitted(t, spec, enough), enough)
			}
		}
		bad := wave(6)
		bad.Values[9] = math.Inf(1)
		refused(model.Fit(ctx, bad), "2025-01-06T18:00:00Z")
		refused(model.Fit(ctx, series.Series{Values: wave(6).Values}), "step is 0s")

		model = fitted(t, spec, wave(6))
		_, err = model.Predict(ctx, synth.Series(200, synth.Wave))
		refused(err, "steps of 10m0s")
		_, err = model.Predict(ctx, wave(6).Slice(0, 0))
		refused(err, "too little history")
		predict(t, model, wave(6).Slice(0, 1))
	})
}

func TestChangingTheFutureChangesNoEarlierForecast(t *testing.T) {
	eachModel(t, func(t *testing.T, spec catalog.Spec) {
		const split, changed = 6 * perDay, 8*perDay + 5
		history, other := wave(10), wave(10)
		for i := changed; i < other.Len(); i++ {
			other.Values[i] = 3*other.Values[i] + 7
		}
		protocol := accuracy.Protocol{From: split, Stride: 1, Horizon: horizon}
		replay := func(h series.Series) []forecasters.Forecast {
			return must(protocol.Replay(t.Context(), must(catalog.New(spec, nil)), h, nil)).Forecasts
		}
		got, want := replay(other), replay(history)
		if !reflect.DeepEqual(got[:changed-split+1], want[:changed-split+1]) {
			t.Error("a forecast changed with steps from its origin on")
		}
		if reflect.DeepEqual(got[len(got)-1], want[len(want)-1]) {
			t.Error("a later forecast ignores the steps before it")
		}
	})
}
