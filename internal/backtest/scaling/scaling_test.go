package scaling

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/seasonal"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

// office is a load that jumps at nine, which only a forecast can be ready for.
func office(t time.Time) float64 {
	if t.Hour() >= 9 && t.Hour() < 17 {
		return 9
	}
	return 2.5
}

func newReplay(history series.Series, from int) Replay {
	policy := controller.DefaultPolicy()
	policy.Capacity, policy.Target = 1, 1
	return Replay{History: history, From: from, Policy: policy, Current: -1, Model: func() (controller.Predictor, error) {
		model := seasonal.New(forecasters.Config{Horizon: 72})
		return model, model.Fit(context.Background(), Training(history, from))
	}}
}

func officeReplay() Replay {
	return newReplay(synth.Series(7*synth.PerDay, synth.Noisy(1, 0.04, office)), 5*synth.PerDay)
}

func everyRule(r Replay) []Scaler {
	var scalers []Scaler
	for _, rule := range Rules() {
		scalers = append(scalers, NewScaler(rule, r.Policy))
	}
	return scalers
}

func mustRun(t *testing.T, r Replay, scalers ...Scaler) [][]int {
	t.Helper()
	timelines, err := r.Run(context.Background(), scalers)
	if err != nil {
		t.Fatal(err)
	}
	return timelines
}

func resultsByName(t *testing.T, r Replay, scalers []Scaler) map[string]Result {
	t.Helper()
	results := map[string]Result{}
	for _, result := range r.Score(scalers, mustRun(t, r, scalers...)) {
		results[result.Name] = result
	}
	return results
}

func TestANodeIsBilledAtOnceAndServesOneLeadLater(t *testing.T) {
	r := newReplay(series.Series{Start: synth.Monday(), Step: time.Hour, Values: []float64{1, 1, 2, math.NaN(), 1.1, 0}}, 1)
	r.Policy.Target = 0.5
	got := r.judge().score([]int{2, 4, 1, 3, 3}, 0, 5)
	want := Outcome{UnderRate: 0.5, OverloadRate: 0.25, OverRate: 0.25, NodeHours: 12, Cost: 1.2, Actions: 3, ActionsPerDay: 14.4}
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestRivalsFollowTheirRules(t *testing.T) {
	r := newReplay(series.Series{Start: synth.Monday(), Step: synth.Step, Values: []float64{12, 10, 10, 10, 10, 10, 10, 10.5, 20, math.NaN(), 4, 4}}, 7)
	for rule, want := range map[Rule][]int{
		ReactiveMax: {10, 11, 20, 20, 20},
		ReactiveAvg: {10, 11, 13, 15, 13},
		HPA:         {10, 10, 20, 20, 4},
		StaticPeak:  {12, 12, 12, 12, 12},
	} {
		if got := mustRun(t, r, NewScaler(rule, r.Policy))[0]; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", rule, got, want)
		}
	}
	r.Policy.Max, r.Policy.MaxOut, r.Policy.MaxIn = 15, new(3), new(2)
	if got := mustRun(t, r, NewScaler(HPA, r.Policy))[0]; !slices.Equal(got, []int{10, 10, 13, 15, 13}) {
		t.Errorf("within limits: got %v", got)
	}
}

func TestNoScalerSeesTheFuture(t *testing.T) {
	const same = 100
	for _, mode := range []struct{ once, saturate bool }{{}, {once: true}, {saturate: true}} {
		r, altered := officeReplay(), officeReplay()
		for i := r.From + same; i < r.History.Len(); i++ {
			altered.History.Values[i] *= 3
		}
		r.Once, r.Saturate, altered.Once, altered.Saturate = mode.once, mode.saturate, mode.once, mode.saturate
		before, after := mustRun(t, r, everyRule(r)...), mustRun(t, altered, everyRule(r)...)
		for i, rule := range Rules() {
			if !slices.Equal(before[i][:same+1], after[i][:same+1]) {
				t.Errorf("%+v: %s changed before the demand did", mode, rule)
			}
			if rule != StaticPeak && !mode.saturate && slices.Equal(before[i], after[i]) {
				t.Errorf("%+v: %s ignored the demand", mode, rule)
			}
		}
	}
}

func TestForecastsAreReadyForWhatReactiveScalersMiss(t *testing.T) {
	r := officeReplay()
	// At 0.9, noise alone makes as many short steps in these two days as the mornings do.
	r.Policy.Capacity, r.Policy.Quantile = 0.4, 0.99
	got := resultsByName(t, r, everyRule(r))
	robust := got["robust"]
	if robust.UnderRate >= got["reactive-max"].UnderRate || robust.CostRatio > 0.9 || robust.Cost >= got["static-peak"].Cost {
		t.Errorf("got %+v", got)
	}
	if got["point-padded"].Cost <= got["point"].Cost {
		t.Errorf("padding added nothing: %+v against %+v", got["point-padded"], got["point"])
	}
	if rival := robust.BestReactive; !rival.AsSafe || rival.UnderRate > robust.UnderRate {
		t.Errorf("the rival %+v is not as safe as %+v", rival, robust.Outcome)
	}
}

// counting records the origins that a model is asked for.
type counting struct {
	controller.Predictor
	origins []int
}

func (c *counting) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	c.origins = append(c.origins, history.Len())
	return c.Predictor.Predict(ctx, history)
}

func TestScalersShareOneForecastPerOrigin(t *testing.T) {
	r := officeReplay()
	model, err := r.Model()
	if err != nil {
		t.Fatal(err)
	}
	counted := &counting{Predictor: model}
	r.Model = func() (controller.Predictor, error) { return counted, nil }
	mustRun(t, r, everyRule(r)...)
	if origins := counted.origins; !slices.IsSorted(origins) || len(slices.Compact(slices.Clone(origins))) != len(origins) {
		t.Errorf("the origins are %v", origins)
	}
}

func TestSaturationHidesDemandAndTheControllerEscapesIt(t *testing.T) {
	history := synth.Series(3*synth.PerDay, func(t time.Time) float64 {
		if t.Sub(synth.Monday()) < 60*time.Hour {
			return 1.9
		}
		return 20
	})
	r := newReplay(history, 2*synth.PerDay)
	r.Saturate = true
	timelines := mustRun(t, r, NewScaler(Robust, r.Policy), NewScaler(ReactiveMax, r.Policy))
	const surge = 72
	if robust := timelines[0]; robust[surge+1] != 3 || robust[len(robust)-1] < 20 || slices.Max(timelines[1]) != 2 {
		t.Errorf("robust asked for %v, and reactive-max for %v", robust[surge:], timelines[1][surge:])
	}
	if history.Values[history.Len()-1] != 20 {
		t.Error("the replay changed the history")
	}
}

func TestSweepsTradeCostForSafety(t *testing.T) {
	r := officeReplay()
	r.Policy.Capacity = 0.2
	for sweep, c := range map[Sweep]struct {
		count       int
		safe, risky string
	}{Quantiles: {7, "robust 0.99", "robust 0.5"}, Pairs: {28, "adaptive 0.9/0.99", "adaptive 0.5/0.6"}, Thresholds: {3, "robust 0.95", "robust 0.7"}} {
		scalers, err := r.Scalers(context.Background(), sweep)
		if err != nil || len(scalers) < c.count {
			t.Fatalf("%s: got %d scalers, %v", sweep, len(scalers), err)
		}
		got := resultsByName(t, r, scalers)
		if safe, risky := got[c.safe], got[c.risky]; safe.Cost <= risky.Cost || safe.UnderRate >= risky.UnderRate {
			t.Errorf("%s: got %+v and %+v", sweep, safe, risky)
		}
	}
}

func TestRecommendChoosesWithoutTheLaterData(t *testing.T) {
	goal := Goal{UnderRate: 0.02, ActionsPerDay: 12}
	recommend := func(laterSpikes bool) Recommendation {
		r := officeReplay()
		for i := 6 * synth.PerDay; laterSpikes && i < r.History.Len(); i += 17 {
			r.History.Values[i] *= 10
		}
		found, err := r.Recommend(context.Background(), goal)
		if err != nil || found.Policy.Validate() != nil || !goal.metBy(found.Chosen) {
			t.Fatalf("got %+v, %v", found, err)
		}
		return found
	}
	calm, spiky := recommend(false), recommend(true)
	if !reflect.DeepEqual(calm.Policy, spiky.Policy) || !calm.Held || spiky.Held || calm.Checked.NodeHours >= calm.Static.NodeHours {
		t.Errorf("got %+v\nand with later spikes %+v", calm, spiky)
	}
}

func TestTheChoiceIsTheCheapestThatIsClearlySafe(t *testing.T) {
	outcomes := []Outcome{{UnderRate: 0.0099, Cost: 1.1}, {UnderRate: 0.005, Cost: 1.3}, {UnderRate: 0.006, Cost: 1.2}, {Cost: 1, ActionsPerDay: 99}}
	for tolerated, want := range map[float64]int{0.02: 0, 0.01: 2, 0.005: 1} {
		if got, err := (Goal{UnderRate: tolerated, ActionsPerDay: 24}).choose(outcomes, 1000); got != want || err != nil {
			t.Errorf("tolerating %g: got %d (%v), want %d", tolerated, got, err, want)
		}
	}
	if _, err := (Goal{UnderRate: 0.001, ActionsPerDay: 24}).choose(outcomes, 1000); err == nil || !strings.Contains(err.Error(), "no policy") {
		t.Errorf("an impossible goal gave %v", err)
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	r := officeReplay()
	r.Progress = func(string, int, int) { cancel() }
	if _, err := r.Run(ctx, []Scaler{NewScaler(HPA, r.Policy)}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
