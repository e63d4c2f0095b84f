package qb5000

import (
	"math"
	"slices"

	"github.com/headroomdb/headroom/series"
)

// kernelRegression is the Nadaraya-Watson estimate of the steps after history: the mean of what
// followed every earlier context, weighted by its likeness to the latest. The Gaussian kernel's
// width is set by the nearest of them. A step that nothing informs is NaN.
func kernelRegression(history series.Series, context, horizon int) []float64 {
	n := history.Len()
	var origins []int
	var distances []float64
	for origin := context; origin+horizon <= n; origin++ {
		var squares, count float64
		for i := 1; i <= context; i++ {
			if d := history.Values[origin-i] - history.Values[n-i]; !math.IsNaN(d) {
				squares += d * d
				count++
			}
		}
		if 2*count >= float64(context) {
			origins, distances = append(origins, origin), append(distances, squares/count)
		}
	}
	sums, weights := make([]float64, horizon), make([]float64, horizon)
	nearest := slices.Min(append(distances, math.Inf(1)))
	for i, origin := range origins {
		// A context half as far again as the nearest, in squares, counts 1/e² as much.
		weight := math.Exp(-4 * (distances[i] - nearest) / max(nearest, math.SmallestNonzeroFloat64))
		for step, v := range history.Values[origin : origin+horizon] {
			if !math.IsNaN(v) {
				sums[step] += weight * v
				weights[step] += weight
			}
		}
	}
	for step := range sums {
		sums[step] /= weights[step]
	}
	return sums
}
