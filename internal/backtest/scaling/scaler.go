package scaling

import (
	"context"
	"fmt"
	"slices"

	"github.com/headroomdb/headroom/controller"
)

// Rule is a way to choose node counts.
type Rule string

// Robust and Adaptive are Headroom's strategies. Point and Padded run the same controller on the
// median alone. The others use no forecast.
const (
	Robust      Rule = "robust"
	Adaptive    Rule = "adaptive"
	Point       Rule = "point"
	Padded      Rule = "point-padded"
	ReactiveMax Rule = "reactive-max"
	ReactiveAvg Rule = "reactive-avg"
	HPA         Rule = "hpa"
	StaticPeak  Rule = "static-peak"
)

// Rules lists every rule, in the order of reports.
func Rules() []Rule {
	return []Rule{Robust, Adaptive, Point, Padded, ReactiveMax, ReactiveAvg, HPA, StaticPeak}
}

// Forecasts reports whether the rule needs a model.
func (r Rule) Forecasts() bool { return r == Robust || r == Adaptive || r == Point || r == Padded }

// Scaler is a rule with its settings.
type Scaler struct {
	Name   string
	Rule   Rule
	Policy controller.Policy
}

// NewScaler returns a rule that runs under policy, but for the policy's strategy.
func NewScaler(rule Rule, policy controller.Policy) Scaler {
	policy.Strategy = controller.Robust
	switch rule {
	case Adaptive:
		policy.Strategy = controller.Adaptive
	case Point, Padded:
		policy.Quantile = 0.5
	}
	return Scaler{Name: string(rule), Rule: rule, Policy: policy}
}

// Sweep names a family of scalers to compare.
type Sweep string

const (
	// Quantiles is the robust strategy at each level.
	Quantiles Sweep = "quantiles"
	// Pairs is the adaptive strategy with each pair of levels.
	Pairs Sweep = "pairs"
	// Thresholds is the adaptive strategy, between its lowest and highest level, with its
	// threshold at each decile of past uncertainty.
	Thresholds Sweep = "thresholds"
)

var sweptLevels = []float64{0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99}

// Scalers returns the members of a sweep over the replay's policy.
func (r Replay) Scalers(ctx context.Context, sweep Sweep) ([]Scaler, error) {
	var scalers []Scaler
	switch sweep {
	case Quantiles:
		for _, level := range sweptLevels {
			scalers = append(scalers, atLevels(r.Policy, level, level))
		}
	case Pairs:
		for i, low := range sweptLevels {
			for _, high := range sweptLevels[i:] {
				scalers = append(scalers, atLevels(r.Policy, low, high))
			}
		}
	case Thresholds:
		return r.thresholdSweep(ctx)
	default:
		return nil, fmt.Errorf("sweep %q is unknown: choose quantiles, pairs or thresholds", sweep)
	}
	return scalers, nil
}

// atLevels returns the adaptive strategy between two levels, or the robust one if they are equal.
func atLevels(policy controller.Policy, low, high float64) Scaler {
	policy.Levels, policy.Thresholds = nil, nil
	if low == high {
		policy.Quantile = low
		scaler := NewScaler(Robust, policy)
		scaler.Name = fmt.Sprintf("robust %g", low)
		return scaler
	}
	policy.Levels = []float64{low, high}
	scaler := NewScaler(Adaptive, policy)
	scaler.Name = fmt.Sprintf("adaptive %g/%g", low, high)
	return scaler
}

func (r Replay) thresholdSweep(ctx context.Context) ([]Scaler, error) {
	if err := r.check(); err != nil {
		return nil, err
	}
	low, high := 0.7, 0.95
	if levels := r.Policy.Levels; len(levels) > 1 {
		low, high = levels[0], levels[len(levels)-1]
	}
	// The thresholds between ten levels are the deciles.
	probe := atLevels(r.Policy, low, high).Policy
	probe.Strategy, probe.Levels = controller.Adaptive, slices.Repeat([]float64{low}, 10)
	deciles, err := r.prepare(ctx, newView(r), probe)
	if err != nil {
		return nil, err
	}
	scalers := []Scaler{atLevels(r.Policy, high, high)}
	for _, threshold := range slices.Compact(deciles) {
		scaler := atLevels(r.Policy, low, high)
		scaler.Policy.Thresholds = []float64{threshold}
		scaler.Name += fmt.Sprintf(" at %.4g", threshold)
		scalers = append(scalers, scaler)
	}
	return append(scalers, atLevels(r.Policy, low, low)), nil
}
