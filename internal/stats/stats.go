// Package stats holds the order statistics and losses that models and backtests share.
package stats

import (
	"math"
	"slices"
)

// Quantile returns the quantile at level of sorted values, interpolating between them, or NaN
// if there are none.
func Quantile(sorted []float64, level float64) float64 {
	if len(sorted) == 0 {
		return math.NaN()
	}
	position := min(max(level, 0), 1) * float64(len(sorted)-1)
	i := int(position)
	if i == len(sorted)-1 {
		return sorted[i]
	}
	return sorted[i] + (position-float64(i))*(sorted[i+1]-sorted[i])
}

// Quantiles sorts values in place and returns their quantile at each level, or zeros if there
// are no values.
func Quantiles(values, levels []float64) []float64 {
	out := make([]float64, len(levels))
	if len(values) == 0 {
		return out
	}
	slices.Sort(values)
	for k, level := range levels {
		out[k] = Quantile(values, level)
	}
	return out
}

// Median sorts values in place and returns their median, or NaN if there are none.
func Median(values []float64) float64 {
	slices.Sort(values)
	return Quantile(values, 0.5)
}

// Mean returns the mean of the values that are not NaN, or NaN if there are none.
func Mean(values []float64) float64 {
	var sum, n float64
	for _, v := range values {
		if !math.IsNaN(v) {
			sum += v
			n++
		}
	}
	return sum / n
}

// Measured returns a copy of values without the NaNs.
func Measured(values []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(values), math.IsNaN)
}

// Pinball returns the quantile loss of a forecast at level.
func Pinball(level, actual, forecast float64) float64 {
	miss := actual - forecast
	// This is level×miss above the forecast and (level−1)×miss below, without a branch to mispredict.
	return level*miss + (math.Abs(miss)-miss)/2
}

// OddSize returns the size beyond which one of sizes is odd: five times their median, and among
// their largest fifth. A day or so in a week can be odd; what lasts longer is the new normal.
func OddSize(sizes []float64) float64 {
	sorted := make([]float64, len(sizes))
	for i, size := range sizes {
		sorted[i] = math.Abs(size)
	}
	slices.Sort(sorted)
	return max(5*Quantile(sorted, 0.5), Quantile(sorted, 0.8))
}
