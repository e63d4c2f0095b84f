package catalog_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

// These stories run the default model as it ships, on 10-minute steps. Load is in nodes' worth of CPU.

const day = synth.PerDay

func standard() catalog.Spec { return catalog.Spec{Model: catalog.Default, Horizon: 72, Seed: 1} }

// step returns the step at an hour of a day, both counted from 0.
func step(days int, hour float64) int { return days*day + int(hour*6) }

func daysIn(t time.Time) int { return int(t.Sub(synth.Monday()).Hours() / 24) }

// quantileAt returns what model, at step origin, forecasts for step at.
func quantileAt(t *testing.T, model *catalog.Model, history series.Series, origin, at int, level float64) float64 {
	t.Helper()
	return predict(t, model, history.Slice(0, origin)).Quantile(at-origin, level)
}

func within(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if !(low <= got && got <= high) {
		t.Errorf("%s is %.3g, want %.3g to %.3g", what, got, low, high)
	}
}

func TestAFewHoursOfHistoryAreEnough(t *testing.T) {
	t.Parallel()
	noise := synth.Series(20*6, synth.Noisy(1, 0.1, func(time.Time) float64 { return 2 }))
	for _, hours := range []int{1, 3, 20} {
		history := noise.Slice(0, hours*6)
		model := fitted(t, standard(), history)
		f := predict(t, model, history)
		within(t, "the last median", f.Quantile(71, 0.5), 1.5, 2.5)
		within(t, "the last 0.9 quantile", f.Quantile(71, 0.9), f.Quantile(71, 0.5)+0.02, 3)
		if notes := strings.Join(model.Explain(), "\n"); !strings.Contains(notes, "auto gives seasonal") || !strings.Contains(notes, "auto does not use tft: it needs 144 measured steps") {
			t.Errorf("after %d hours it explains:\n%s", hours, notes)
		}
	}
}

func TestALoadThatRepeatsExactlyGetsANarrowBand(t *testing.T) {
	t.Parallel()
	spec, history := standard(), synth.Series(6*day, synth.Wave)
	spec.Model = catalog.Quick
	f := predict(t, fitted(t, spec, history), history)
	within(t, "the last step's band", f.Quantile(71, 0.99)-f.Quantile(71, 0.025), 0, 0.01)
}

func TestOneOddDayDoesNotMoveTheNext(t *testing.T) {
	t.Parallel()
	noonPeak := func(at time.Time) float64 { return 0.5 + 2.5*math.Pow((synth.Wave(at)-1)/2, 4) }
	for name, usual := range map[string]func(time.Time) float64{"a wave": synth.Wave, "a peak": noonPeak} {
		history := synth.Series(22*day, synth.Noisy(1, 0.02, func(at time.Time) float64 {
			if daysIn(at) == 20 {
				return 0.5
			}
			return usual(at)
		}))
		model := fitted(t, standard(), history.Slice(0, step(21, 0.5)))
		for _, hour := range []float64{0.5, 3, 6, 11} {
			within(t, name+": noon's median", quantileAt(t, model, history, step(21, hour), step(21, 12), 0.5), 2.55, 3.45)
		}
	}
}

func TestOneSpikeIsNotForecastAndCanBeExcluded(t *testing.T) {
	t.Parallel()
	spike := catalog.Period{From: synth.Monday().Add((27*24 + 14) * time.Hour), To: synth.Monday().Add((27*24 + 15) * time.Hour)}
	history := synth.Series(35*day, synth.Noisy(1, 0.02, func(at time.Time) float64 {
		if !at.Before(spike.From) && at.Before(spike.To) {
			return 12
		}
		return 2
	}))
	without := standard()
	without.Exclude = []catalog.Period{spike}
	model, excluding := fitted(t, standard(), history.Slice(0, 28*day)), fitted(t, without, history.Slice(0, 28*day))
	for _, days := range []int{28, 34} {
		for _, hour := range []float64{4, 13, 14.4} {
			within(t, "the median", quantileAt(t, model, history, step(days, hour), step(days, 14.5), 0.5), 1.8, 2.4)
			within(t, "the 0.99 quantile without it", quantileAt(t, excluding, history, step(days, hour), step(days, 14.5), 0.99), 2, 2.3)
		}
	}
}

func TestASpikeEveryNightIsForecast(t *testing.T) {
	t.Parallel()
	history := synth.Series(10*day, synth.Noisy(1, 0.02, func(at time.Time) float64 {
		if at.Hour() == 2 {
			return 12
		}
		return 2
	}))
	f := predict(t, fitted(t, standard(), history), history)
	within(t, "the median at 02:00", f.Quantile(step(0, 2), 0.5), 11, 13)
	within(t, "the 0.9 quantile at 03:00", f.Quantile(step(0, 3), 0.9), 2, 2.6)
}

func TestMondayIsScaledForAndSaturdayIsNot(t *testing.T) {
	t.Parallel()
	history := synth.Series(27*day, synth.Noisy(1, 0.01, func(at time.Time) float64 {
		if at.Weekday() != time.Saturday && at.Weekday() != time.Sunday && at.Hour() >= 9 && at.Hour() < 18 {
			return 4.5
		}
		return 1
	}))
	policy := controller.DefaultPolicy()
	policy.Capacity, policy.Min, policy.Max, policy.Lead = 1, 2, 10, controller.Duration(15*time.Minute)
	model := fitted(t, standard(), history.Slice(0, 21*day))
	nodesAt := func(origin int) int {
		past := history.Slice(0, origin)
		decision, err := controller.Decide(past.End(), controller.State{
			Policy: policy, Fleet: controller.Fleet{Nodes: 2}, Demand: controller.MeasureTotals(past), Forecast: predict(t, model, past).Standard(),
		})
		if err != nil {
			t.Fatal(err)
		}
		return decision.Nodes
	}
	if early, inTime := nodesAt(step(21, 8)), nodesAt(step(21, 9)-2); early != 2 || inTime != 8 {
		t.Errorf("on Monday it asks for %d nodes at 08:00 and %d at 08:40, want 2 and 8", early, inTime)
	}
	for origin := step(26, 8); origin <= step(26, 10); origin++ {
		if nodes := nodesAt(origin); nodes != 2 {
			t.Fatalf("on Saturday it asks for %d nodes at %s", nodes, history.Time(origin).Format("15:04"))
		}
	}
}

func TestALevelShiftIsFollowed(t *testing.T) {
	t.Parallel()
	history := synth.Series(14*day, synth.Noisy(1, 0.02, func(at time.Time) float64 {
		if daysIn(at) >= 10 {
			return 1.5 * synth.Wave(at)
		}
		return synth.Wave(at)
	}))
	model := fitted(t, standard(), history.Slice(0, 9*day))
	within(t, "the median an hour ahead, after three hours", quantileAt(t, model, history, step(10, 3), step(10, 4), 0.5), 0.85*2.25, 1.1*2.25)
	for _, days := range []int{11, 13} {
		within(t, "noon's median on a later day", quantileAt(t, model, history, step(days, 6), step(days, 12), 0.5), 0.85*4.5, 1.1*4.5)
	}
}

func TestAPeakKeepsItsLocalTimeWhenTheClocksChange(t *testing.T) {
	t.Parallel()
	zone := must(time.LoadLocation("America/Los_Angeles"))
	start := time.Date(2025, time.February, 27, 0, 0, 0, 0, zone)
	history := synth.Series(11*day, synth.Noisy(1, 0.01, func(at time.Time) float64 {
		if start.Add(at.Sub(synth.Monday())).Hour() == 9 {
			return 5
		}
		return 1
	}))
	history.Start = start
	spec := standard()
	spec.TimeZone = zone.String()
	past := history.Slice(0, history.Index(time.Date(2025, time.March, 9, 4, 0, 0, 0, zone)))
	f := predict(t, fitted(t, spec, past), past)
	within(t, "the median at 09:20", f.Quantile(step(0, 5)+2, 0.5), 4.5, 5.5)
	within(t, "the median at 10:20", f.Quantile(step(0, 6)+2, 0.5), 0.8, 1.3)
}

func TestANetworkThatDoesNotEarnItsCostRests(t *testing.T) {
	t.Parallel()
	// The profile is all there is to know, and the regressions have it exactly.
	history := synth.Series(16*day, synth.Wave)
	trainings := 0
	model := must(catalog.New(standard(), func(stage string, done, _ int) {
		if stage == "training tft" && done == 1 {
			trainings++
		}
	}))
	for _, c := range []struct{ days, trainings int }{{6, 1}, {9, 1}, {14, 2}} {
		if err := model.Fit(t.Context(), history.Slice(0, c.days*day)); err != nil {
			t.Fatal(err)
		}
		predict(t, model, history.Slice(0, c.days*day))
		if notes := strings.Join(model.Explain(), "\n"); trainings != c.trainings || !strings.Contains(notes, "does not repay its training") {
			t.Errorf("after %d days it has trained %d times, want %d, and explains:\n%s", c.days, trainings, c.trainings, notes)
		}
	}
}

// Each network must learn something that no input hands it: a cycle that is no part of a day.
func TestEveryNetworkLearnsACycle(t *testing.T) {
	t.Parallel()
	history := coarse(40, synth.Noisy(1, 0.01, func(at time.Time) float64 {
		return 3 + math.Sin(2*math.Pi*at.Sub(synth.Monday()).Hours()/17)
	}))
	for _, name := range []string{"tft", "tft-point", "deepar", "daf", "wgan", "gru", "mlp", "qb5000"} {
		spec := quick(name, catalog.NoCalibration)
		spec.Params = append(spec.Params, "steps=600", "size=16", "rate=0.005", "deseason=false")
		protocol := accuracy.Protocol{From: 30 * perDay, Stride: 5, Horizon: horizon}
		scores := accuracy.Score(history, must(protocol.Replay(t.Context(), must(catalog.New(spec, nil)), history, nil)).Forecasts, horizon)
		// Forecasting the mean would miss by 0.64.
		within(t, name+"'s mean absolute error", scores.MAE, 0, 0.2)
		within(t, name+"'s 95% band's coverage", scores.PICP, 0.75, 1)
	}
}

func TestEveryPaperPresetTrainsAndForecasts(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"tft", "tft-point", "deepar", "daf", "wgan", "gru", "mlp"} {
		spec := catalog.Spec{Model: name, Preset: "paper", Params: []string{"steps=2"}, Calibration: catalog.NoCalibration, Horizon: horizon}
		within(t, name+"'s median", predict(t, fitted(t, spec, wave(6)), wave(6)).Quantile(0, 0.5), 0, 6)
	}
}

func TestABadSpecOrFileIsRefusedWithTheCure(t *testing.T) {
	t.Parallel()
	for cure, change := range map[string]func(*catalog.Spec){
		"choose from auto, tft":             func(s *catalog.Spec) { s.Model = "prophet" },
		"choose default or paper":           func(s *catalog.Spec) { s.Preset = "big" },
		"write name=value":                  func(s *catalog.Spec) { s.Params = []string{"size"} },
		"choose from context":               func(s *catalog.Spec) { s.Params = []string{"width=3"} },
		"a whole number from 2 to 512":      func(s *catalog.Spec) { s.Params = []string{"size=1.5"} },
		"a number from 0 to 0.9":            func(s *catalog.Spec) { s.Params = []string{"dropout=NaN"} },
		"multiple of heads":                 func(s *catalog.Spec) { s.Params = []string{"size=7"} },
		"choose conformal, padding or none": func(s *catalog.Spec) { s.Calibration = "yes" },
		"from 1 to 2016 steps":              func(s *catalog.Spec) { s.Horizon = 0 },
		"use an IANA name":                  func(s *catalog.Spec) { s.TimeZone = "CEST" },
	} {
		spec := catalog.Spec{Model: "tft", Horizon: 1}
		change(&spec)
		if _, err := catalog.New(spec, nil); err == nil || !strings.Contains(err.Error(), cure) {
			t.Errorf("got %v, want the cure %q", err, cure)
		}
	}
	var model forecasters.Forecaster = fitted(t, quick("seasonal", catalog.Conformal), wave(3))
	data := must(model.MarshalBinary())
	newer := append([]byte{}, data...)
	newer[9]++
	for cure, file := range map[string][]byte{"not a Headroom model": []byte("timestamp,value\n"), "damaged": data[:len(data)-1], "upgrade Headroom": newer} {
		if _, err := catalog.Load(file); err == nil || !strings.Contains(err.Error(), cure) {
			t.Errorf("got %v, want %q", err, cure)
		}
	}
}
