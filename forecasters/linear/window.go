package linear

import (
	"math"
	"slices"
)

// window keeps the measured values of a stretch of a column in order. A fit moves it on one step
// at a time, which is much quicker than sorting anew.
type window struct {
	column   column
	from, to int
	sorted   []float64
}

// over returns the values from step from up to to. They are good until the next call.
func (w *window) over(from, to int) []float64 {
	if from = max(from, 0); from < w.from || to < w.to || from >= w.to {
		w.sorted = slices.DeleteFunc(append(w.sorted[:0], w.column[from:to]...), math.IsNaN)
		slices.Sort(w.sorted)
		w.from, w.to = from, to
	}
	for ; w.from < from; w.from++ {
		if v := w.column[w.from]; !math.IsNaN(v) {
			i, _ := slices.BinarySearch(w.sorted, v)
			w.sorted = slices.Delete(w.sorted, i, i+1)
		}
	}
	for ; w.to < to; w.to++ {
		if v := w.column[w.to]; !math.IsNaN(v) {
			i, _ := slices.BinarySearch(w.sorted, v)
			w.sorted = slices.Insert(w.sorted, i, v)
		}
	}
	return w.sorted
}

// windows are those that the features of an origin are read from.
type windows struct {
	// Each of these is over the residual.
	halfHour, hour, threeHours, halfDay, day window
	// These are over the size of its changes, and over what days of the same kind add.
	recentChanges, dayChanges, recentAlike, dayAlike window
}

func newWindows(t *table) windows {
	// A change is from the last measured step.
	last := math.NaN()
	changes := t.tabulate(len(t.residual), func(i int) float64 {
		change := math.Abs(t.residual[i] - last)
		if !math.IsNaN(t.residual[i]) {
			last = t.residual[i]
		}
		return change
	})
	residual, change, alike := window{column: t.residual}, window{column: changes}, window{column: t.alike}
	return windows{
		halfHour: residual, hour: residual, threeHours: residual, halfDay: residual, day: residual,
		recentChanges: change, dayChanges: change, recentAlike: alike, dayAlike: alike,
	}
}
