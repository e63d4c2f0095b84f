package scaling

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/lp"
	"github.com/headroomdb/headroom/robust"
)

const (
	// reactiveWindow is the steps that Reactive-Max and Reactive-Avg look back on, and halfLife
	// those in which the latter's weights halve.
	reactiveWindow, halfLife = 6, 6
	// hpaWindow is the Horizontal Pod Autoscaler's default wait before it scales in.
	hpaWindow = 5 * time.Minute
	// paddingSteps is how far back a point forecast's under-estimates set its padding.
	paddingSteps = 36
)

// run is one scaler on its way through a replay.
type run struct {
	Scaler
	replay Replay
	seen   *view
	judge  judge
	nodes  []int

	state controller.State
	// planned holds the rest of the plan, when planning once per horizon.
	planned []controller.PlanStep
	// medians[t] is what the point forecast said of step t, one lead time before it.
	medians map[int]float64
	// advised holds the HPA rule's recommendations.
	advised []int
	peak    float64
}

func newRun(ctx context.Context, r Replay, scaler Scaler, seen *view, j judge) (*run, error) {
	run := &run{Scaler: scaler, replay: r, seen: seen, judge: j, medians: map[int]float64{}, peak: seen.peak(r.From)}
	run.state = controller.State{Policy: scaler.Policy, Fleet: controller.Fleet{Nodes: r.Current}, Solver: lp.Exact}
	if r.Current < 0 {
		run.state.Fleet.Nodes = j.bound(robust.Nodes(seen.filled[r.From-1], j.perNode[0]), 0)
	}
	if !scaler.Rule.Forecasts() {
		return run, nil
	}
	if err := scaler.Policy.Validate(); err != nil {
		return nil, err
	}
	thresholds, err := r.prepare(ctx, seen, scaler.Policy)
	if thresholds != nil {
		run.state.Policy.Thresholds = thresholds
	}
	return run, err
}

// prepare gives a view its model. It returns the adaptive thresholds, if the policy needs any, as
// fitted on the training part to the steps that will be acted on.
func (r Replay) prepare(ctx context.Context, seen *view, policy controller.Policy) (thresholds []float64, err error) {
	if seen.model == nil {
		if seen.model, err = r.Model(); err != nil {
			return nil, err
		}
	}
	if r.Once {
		policy.Lead = controller.Duration(math.MaxInt64 / 2)
	}
	return controller.FitThresholds(ctx, seen, seen.demand.History.Slice(0, r.From), policy)
}

// advance chooses the count for step t and lives through that step.
func (r *run) advance(ctx context.Context, t int) error {
	fleet := &r.state.Fleet
	var count int
	if r.Rule.Forecasts() {
		var err error
		if count, err = r.predict(ctx, t); err != nil {
			return err
		}
	} else {
		count = r.judge.limit(r.judge.bound(r.react(t), len(r.nodes)), fleet.Nodes)
	}
	if count != fleet.Nodes {
		fleet.Changes = append(fleet.Changes, controller.Change{At: r.replay.History.Time(t), From: fleet.Nodes, To: count})
	}
	fleet.Nodes, r.nodes = count, append(r.nodes, count)
	if r.replay.Saturate {
		// A cluster without nodes still shows that someone is asking.
		serving := max(1, r.judge.serving(r.nodes, len(r.nodes)-1))
		r.seen.clip(t, r.replay.History.Values[t], float64(serving)*r.replay.Policy.Capacity)
	}
	return nil
}

func (r *run) predict(ctx context.Context, t int) (int, error) {
	forecast, err := r.seen.forecast(ctx, t)
	if err != nil {
		return 0, err
	}
	switch {
	case forecast.Len() == 0:
	case r.Rule == Point:
		forecast = point(forecast, 0)
	case r.Rule == Padded:
		forecast = point(forecast, r.padding(forecast, t))
	}
	if r.replay.Once && len(r.planned) == 0 && forecast.Len() > 0 {
		plan, err := controller.PlanForecast(forecast, r.state.Policy, r.state.Fleet.Nodes)
		if err != nil {
			return 0, err
		}
		r.planned = plan.Steps
	}
	if len(r.planned) > 0 {
		count := r.planned[0].Nodes
		r.planned = r.planned[1:]
		return count, nil
	}
	r.state.Demand, r.state.Forecast = r.seen.before(t), forecast
	decision, err := controller.Decide(r.replay.History.Time(t), r.state)
	if decision.Expected != nil {
		r.state.Expected = append(r.state.Expected, *decision.Expected)
	}
	return decision.Nodes, err
}

// padding returns the mean of the median's recent under-estimates, and notes the newest median.
func (r *run) padding(forecast forecasters.Forecast, t int) float64 {
	var sum, count float64
	for s := t - paddingSteps; s < t; s++ {
		if median, ok := r.medians[s]; ok && r.seen.demand.History.At(s) > median {
			sum, count = sum+r.seen.demand.History.At(s)-median, count+1
		}
	}
	delete(r.medians, t-paddingSteps)
	ahead := min(r.judge.lead, forecast.Len()-1)
	r.medians[t+ahead] = forecast.Quantile(ahead, 0.5)
	return sum / max(count, 1)
}

// point returns a forecast that is sure of the median plus padding.
func point(forecast forecasters.Forecast, padding float64) forecasters.Forecast {
	sure := forecasters.Forecast{Start: forecast.Start, Step: forecast.Step, Levels: []float64{0.5, 0.9}, Values: make([][]float64, forecast.Len())}
	for i := range sure.Values {
		demand := forecast.Quantile(i, 0.5) + padding
		sure.Values[i] = []float64{demand, demand}
	}
	return sure
}

// react returns the count that a rival without a forecast asks for.
func (r *run) react(t int) int {
	past, perNode := r.seen.filled[:t], r.judge.perNode[len(r.nodes)]
	switch r.Rule {
	case ReactiveMax:
		return robust.Nodes(robust.RecentMax(past, reactiveWindow), perNode)
	case ReactiveAvg:
		return robust.Nodes(robust.RecentAverage(past, reactiveWindow, halfLife), perNode)
	case HPA:
		r.advised = append(r.advised, robust.HPA(r.state.Fleet.Nodes, past[t-1], perNode))
		window := 1 + int(hpaWindow/r.replay.History.Step)
		return slices.Max(r.advised[max(0, len(r.advised)-window):])
	default:
		return robust.Nodes(r.peak, r.replay.Policy.Capacity*r.replay.Policy.Target)
	}
}
