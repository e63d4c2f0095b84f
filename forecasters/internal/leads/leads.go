// Package leads thins out a horizon. What a model learns changes fast over the first steps
// ahead and slowly later, so it is learned at a few anchor steps and interpolated between them.
package leads

import "slices"

// Anchors are rising steps of a horizon, counted from 0. They include its first and last.
type Anchors []int

// For returns the anchors of a horizon: 0, 1, 2, 4, 7, 11, 17 and so on.
func For(horizon int) Anchors {
	var anchors Anchors
	for step := 0; step < horizon-1; step = step*3/2 + 1 {
		anchors = append(anchors, step)
	}
	return append(anchors, horizon-1)
}

// Around returns the indexes of the anchors on either side of step, and the later one's weight.
func (a Anchors) Around(step int) (before, after int, weight float64) {
	after, found := slices.BinarySearch(a, step)
	if found {
		return after, after, 0
	}
	return after - 1, after, float64(step-a[after-1]) / float64(a[after]-a[after-1])
}

// Mix interpolates, at step, between rows that hold one vector per anchor. It writes into out.
func (a Anchors) Mix(step int, rows [][]float64, out []float64) {
	before, after, weight := a.Around(step)
	for k := range out {
		out[k] = rows[before][k] + weight*(rows[after][k]-rows[before][k])
	}
}
