// Package robust turns a forecast and a level of risk into the nodes required at each step,
// after Hang et al., "Robust Auto-Scaling with Probabilistic Workload Forecasting for Cloud
// Databases". It also holds the reactive rules that such plans are compared with.
//
// The package uses no clock, database or network.
package robust

import (
	"fmt"
	"math"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/stats"
)

// mostNodes keeps an absurd demand from overflowing a count.
const mostNodes = 1e9

// Nodes returns the fewest nodes that carry demand when each may take perNode. A quotient that
// is whole but for floating-point error, such as 4.2/0.6, is not rounded up.
func Nodes(demand, perNode float64) int {
	if !(demand > 0) {
		return 0
	}
	return int(min(math.Ceil(demand/perNode-1e-9), mostNodes))
}

// Uncertainty measures how wide step i of a forecast is, in units of demand: the pinball loss of
// its quantiles if the median came true. It is NaN if the levels do not span the median.
func Uncertainty(f forecasters.Forecast, i int) float64 {
	median, sum := f.Quantile(i, 0.5), 0.0
	for k, level := range f.Levels {
		sum += stats.Pinball(level, median, f.Values[i][k])
	}
	return sum
}

// Staircase chooses the quantile level to plan for. A step gets Levels[k] when its uncertainty has
// reached k of the Thresholds. With one level and no thresholds it is the fixed, robust strategy.
type Staircase struct {
	Levels     []float64
	Thresholds []float64
}

// Fit returns the staircase on which each level serves an equal share of the uncertainties given.
func Fit(levels, uncertainties []float64) Staircase {
	sorted := stats.Measured(uncertainties)
	slices.Sort(sorted)
	s := Staircase{Levels: levels}
	for k := 1; k < len(levels); k++ {
		threshold := 0.0 // With nothing to go by, every step gets the most cautious level.
		if len(sorted) > 0 {
			threshold = stats.Quantile(sorted, float64(k)/float64(len(levels)))
		}
		s.Thresholds = append(s.Thresholds, threshold)
	}
	return s
}

// Validate reports what is wrong with the levels or the thresholds.
func (s Staircase) Validate() error {
	if len(s.Levels) == 0 || !slices.IsSorted(s.Levels) || !(s.Levels[0] > 0 && s.Levels[len(s.Levels)-1] < 1) {
		return fmt.Errorf("levels are %v: give one or more, in rising order, above 0 and below 1", s.Levels)
	}
	n := len(s.Thresholds)
	if n != len(s.Levels)-1 || !slices.IsSorted(s.Thresholds) || n > 0 && (!(s.Thresholds[0] >= 0) || math.IsInf(s.Thresholds[n-1], 0)) {
		return fmt.Errorf("thresholds are %v: give one fewer than the %d levels, in rising order, each finite and 0 or more", s.Thresholds, len(s.Levels))
	}
	return nil
}

// Requirement is what one step of a forecast calls for.
type Requirement struct {
	// Demand is the forecast's quantile at Level, and Nodes the count that carries it.
	Level, Demand float64
	Nodes         int
}

// Require returns the requirement of each step i of f, in which a node may take perNode(i).
// It fails if the forecast's levels do not span those that the staircase needs.
func (s Staircase) Require(f forecasters.Forecast, perNode func(i int) float64) ([]Requirement, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	needed := s.Levels
	if len(s.Thresholds) > 0 {
		needed = append([]float64{0.5}, needed...)
	}
	for _, level := range needed {
		if len(f.Levels) == 0 || level < f.Levels[0] || level > f.Levels[len(f.Levels)-1] {
			return nil, fmt.Errorf("the plan needs the %g quantile, but the forecast has only %v: add that level, or plan for one that it has", level, f.Levels)
		}
	}
	required := make([]Requirement, f.Len())
	for i := range required {
		level := s.level(f, i)
		demand := f.Quantile(i, level)
		if math.IsNaN(demand) || math.IsInf(demand, 0) {
			return nil, fmt.Errorf("the %g quantile of step %d is %g: it must be a finite number", level, i, demand)
		}
		required[i] = Requirement{Level: level, Demand: demand, Nodes: Nodes(demand, perNode(i))}
	}
	return required, nil
}

func (s Staircase) level(f forecasters.Forecast, i int) float64 {
	k := 0
	if len(s.Thresholds) > 0 {
		for u := Uncertainty(f, i); k < len(s.Thresholds) && u >= s.Thresholds[k]; {
			k++
		}
	}
	return s.Levels[k]
}
