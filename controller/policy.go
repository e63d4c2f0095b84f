package controller

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/lp"
	"github.com/headroomdb/headroom/robust"
)

// Strategy is a way to choose the quantile that a plan provides for.
type Strategy string

const (
	// Robust plans for Policy.Quantile at every step.
	Robust Strategy = "robust"
	// Adaptive climbs Policy.Levels as a step's forecast gets less certain.
	Adaptive Strategy = "adaptive"
)

// Policy says how a cluster is to be scaled. Start from DefaultPolicy, and decode over it.
type Policy struct {
	// Capacity is the demand that fills one node, and Target the utilisation to stay under.
	Capacity float64 `json:"capacity" yaml:"capacity"`
	Target   float64 `json:"target" yaml:"target"`

	Strategy Strategy `json:"strategy" yaml:"strategy"`
	Quantile float64  `json:"quantile" yaml:"quantile"`
	// Levels and Thresholds form the adaptive staircase. Without Levels it is 0.9, 0.95; without
	// Thresholds they are fitted from history.
	Levels     []float64 `json:"levels,omitempty" yaml:"levels,omitempty,flow"`
	Thresholds []float64 `json:"thresholds,omitempty" yaml:"thresholds,omitempty,flow"`

	Min int `json:"min" yaml:"min"`
	Max int `json:"max" yaml:"max"`
	// MaxOut and MaxIn are the most nodes added and removed in one step. Nil means no limit.
	MaxOut *int `json:"max_out,omitempty" yaml:"max_out,omitempty"`
	MaxIn  *int `json:"max_in,omitempty" yaml:"max_in,omitempty"`

	// Lead is the time until a new node serves, and Hold the wait before scaling in.
	Lead Duration `json:"lead" yaml:"lead"`
	Hold Duration `json:"hold" yaml:"hold"`
	// ChangeCost is the node-steps charged for each node added or removed. Nil means the
	// steps in an hour, so that the default weighs the same on any grid.
	ChangeCost *float64 `json:"change_cost,omitempty" yaml:"change_cost,omitempty"`

	// Warmup is how long a new node may be busy with work that is not demand.
	Warmup Duration `json:"warmup" yaml:"warmup"`
	// StaleAfter is how overdue data may be before it is stale.
	StaleAfter Duration `json:"stale_after" yaml:"stale_after"`
	// ManualGrace is how long a change made outside Headroom is left standing.
	ManualGrace Duration `json:"manual_grace" yaml:"manual_grace"`

	Schedules []Schedule `json:"schedules,omitempty" yaml:"schedules,omitempty"`
}

// DefaultPolicy returns the policy for demand that is measured in summed CPU percentages.
func DefaultPolicy() Policy {
	return Policy{
		Capacity: 100, Target: 0.6,
		Strategy: Robust, Quantile: 0.9,
		Min: 1, Max: 100,
		Lead: Duration(10 * time.Minute), Hold: Duration(30 * time.Minute),
		Warmup: Duration(10 * time.Minute), StaleAfter: Duration(10 * time.Minute), ManualGrace: Duration(time.Hour),
	}
}

// PolicyError says which setting of a policy is wrong.
type PolicyError struct {
	// Field is the setting's name in JSON and YAML, such as "max_in" or "schedules[2].cron".
	Field string
	// Problem gives the value and what is allowed.
	Problem string
}

func (e *PolicyError) Error() string { return e.Field + " " + e.Problem }

func invalid[T any](field string, value T, allowed string, args ...any) error {
	return &PolicyError{Field: field, Problem: fmt.Sprintf("is %v: ", value) + fmt.Sprintf(allowed, args...)}
}

const (
	longestWait = Duration(7 * 24 * time.Hour)
	// The levels that every model forecasts reach this far.
	lowestLevel, highestLevel = 0.1, 0.99
)

// Validate returns a *PolicyError for the first setting that is out of range.
func (p Policy) Validate() error {
	if err := p.validateLevels(); err != nil {
		return err
	}
	return p.validateForAnyForecast()
}

// validateLevels checks that the models forecast the levels that the policy names.
func (p Policy) validateLevels() error {
	outside := func(level float64) bool { return !(level >= lowestLevel && level <= highestLevel) }
	if outside(p.Quantile) {
		return invalid("quantile", p.Quantile, "it must be from %g to %g", lowestLevel, highestLevel)
	}
	if slices.ContainsFunc(p.Levels, outside) {
		return invalid("levels", p.Levels, "each must be from %g to %g", lowestLevel, highestLevel)
	}
	return nil
}

func (p Policy) validateForAnyForecast() error {
	switch {
	case !(p.Capacity > 0) || math.IsInf(p.Capacity, 0):
		return invalid("capacity", p.Capacity, "it must be above 0: the demand that fills one node")
	case !(p.Target > 0 && p.Target <= 1):
		return invalid("target", p.Target, "it must be above 0 and at most 1, such as 0.6 for 60%%")
	case p.Min < 0:
		return invalid("min", p.Min, "it must be 0 or more")
	case p.Max < 1 || p.Max > lp.MaxNodes:
		return invalid("max", p.Max, "it must be from 1 to %d", lp.MaxNodes)
	case p.Min > p.Max:
		return invalid("min", p.Min, "it must not be above max, which is %d", p.Max)
	case limit(p.MaxOut) < 0:
		return invalid("max_out", *p.MaxOut, "it must be 0 or more; leave it out for no limit")
	case limit(p.MaxIn) < 0:
		return invalid("max_in", *p.MaxIn, "it must be 0 or more; leave it out for no limit")
	case p.ChangeCost != nil && !(*p.ChangeCost >= 0 && *p.ChangeCost <= 1e6):
		return invalid("change_cost", *p.ChangeCost, "it must be from 0 to 1000000 node-steps")
	}
	err := cmp.Or(p.validateStrategy(), p.Lead.validate("lead"), p.Hold.validate("hold"),
		p.Warmup.validate("warmup"), p.StaleAfter.validate("stale_after"), p.ManualGrace.validate("manual_grace"))
	for i, schedule := range p.Schedules {
		err = cmp.Or(err, schedule.validate(fmt.Sprintf("schedules[%d]", i), p.Max))
	}
	return err
}

func (p Policy) validateStrategy() error {
	switch {
	case p.Strategy != Robust && p.Strategy != Adaptive:
		return invalid("strategy", fmt.Sprintf("%q", p.Strategy), "choose robust or adaptive")
	case !(p.Quantile > 0 && p.Quantile < 1):
		return invalid("quantile", p.Quantile, "it must be above 0 and below 1, such as 0.9")
	case robust.Fit(p.levels(), nil).Validate() != nil:
		return invalid("levels", p.Levels, "they must be in rising order, above 0 and below 1")
	case len(p.Thresholds) > 0 && (robust.Staircase{Levels: p.levels(), Thresholds: p.Thresholds}).Validate() != nil:
		return invalid("thresholds", p.Thresholds, "give one fewer than the levels %v, in rising order and not negative, or none to have them fitted", p.levels())
	}
	return nil
}

// levels returns the levels of the adaptive staircase.
func (p Policy) levels() []float64 {
	if len(p.Levels) == 0 {
		return []float64{0.9, 0.95}
	}
	return p.Levels
}

// defaultChangeCost is the node time that adding or removing a node is taken to be worth.
const defaultChangeCost = 60 * time.Minute

// ChangeCostAt returns the change cost in force on a grid of step.
func (p Policy) ChangeCostAt(step time.Duration) float64 {
	if p.ChangeCost == nil {
		return float64(defaultChangeCost) / float64(step)
	}
	return *p.ChangeCost
}

func (p Policy) limits() lp.Limits {
	return lp.Limits{Min: p.Min, Max: p.Max, MaxOut: limit(p.MaxOut), MaxIn: limit(p.MaxIn)}
}

func limit(nodes *int) int {
	if nodes == nil {
		return lp.MaxNodes
	}
	return *nodes
}
