// Package distance measures how unlike two sequences, or two sets of them, are. It imports only
// window and stats.
package distance

import (
	"math"

	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/stats"
)

// DTW returns the least sum of |x[i] − y[j]| over the paths that warp x onto y. Neither is empty.
func DTW(x, y []float64) float64 {
	return warp(len(x), len(y), func(i int, costs []float64) {
		for j := range costs {
			costs[j] = math.Abs(x[i] - y[j])
		}
	})
}

// UnitDTW is DTW per step of the longer sequence.
func UnitDTW(x, y []float64) float64 { return DTW(x, y) / float64(max(len(x), len(y))) }

// alike is the paper's ε: slopes this close are compared even if their signs differ.
const alike = 0.001

// PatternDTW is the pattern-aware DTW of Kuang et al. (equation 3), per step of the longer
// sequence. Where two steps move the same way it compares their slopes, and elsewhere their values.
func PatternDTW(x, y []float64) float64 {
	dx, dy := slopes(x), slopes(y)
	return warp(len(x), len(y), func(i int, costs []float64) {
		for j := range costs {
			costs[j] = math.Abs(dx[i] - dy[j])
			if dx[i]*dy[j] <= 0 && costs[j] >= alike {
				costs[j] = math.Abs(x[i] - y[j])
			}
		}
	}) / float64(max(len(x), len(y)))
}

// slopes returns the first differences. The first step has none, so it takes the second's.
func slopes(x []float64) []float64 {
	d := make([]float64, len(x))
	for i := 1; i < len(x); i++ {
		d[i] = x[i] - x[i-1]
	}
	d[0] = d[min(1, len(d)-1)]
	return d
}

// warp returns the cost of the cheapest path through n rows of m costs, which fill gives row by row.
func warp(n, m int, fill func(row int, costs []float64)) float64 {
	above, here := make([]float64, m+1), make([]float64, m+1)
	for j := range m {
		above[j+1] = math.Inf(1)
	}
	for i := range n {
		here[0] = math.Inf(1)
		fill(i, here[1:])
		for j := 1; j <= m; j++ {
			here[j] += min(above[j], above[j-1], here[j-1])
		}
		above, here = here, above
	}
	return above[m]
}

// MMD returns the squared maximum mean discrepancy between two sets of windows, under a Gaussian
// kernel. The kernel's width is the median distance within measured, so that figures against one
// such set can be compared.
func MMD(measured, synthetic []window.Window) float64 {
	within := squaredDistances(measured, measured)
	width := 2 * max(stats.Median(append([]float64{}, within...)), 1e-6)
	likeness := func(squares []float64) float64 {
		var sum float64
		for _, square := range squares {
			sum += math.Exp(-square / width)
		}
		return sum / float64(len(squares))
	}
	return max(0, likeness(within)+likeness(squaredDistances(synthetic, synthetic))-2*likeness(squaredDistances(measured, synthetic)))
}

func squaredDistances(xs, ys []window.Window) []float64 {
	squares := make([]float64, 0, len(xs)*len(ys))
	for _, x := range xs {
		for _, y := range ys {
			var sum float32
			for i, v := range x {
				sum += (v - y[i]) * (v - y[i])
			}
			squares = append(squares, float64(sum))
		}
	}
	return squares
}
