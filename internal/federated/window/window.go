// Package window cuts a site's history into the samples that federated models learn from.
// It imports nothing of the project.
package window

import "math"

// Window is consecutive steps in min-max units, each step's features side by side. Windows may
// share their memory, and are only read.
type Window []float32

// Column returns one of so many features.
func (w Window) Column(feature, features int) []float64 {
	column := make([]float64, len(w)/features)
	for t := range column {
		column[t] = float64(w[t*features+feature])
	}
	return column
}

// History is a site's steps in min-max units, with NaN for gaps.
type History struct {
	Features int
	values   []float32
}

// Range returns the least measured value and the distance to the greatest. Values that never
// change have a width of 1.
func Range(values []float64) (low, width float64) {
	low, high := math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if !math.IsNaN(v) {
			low, high = min(low, v), max(high, v)
		}
	}
	if high <= low {
		return low, 1
	}
	return low, high - low
}

// Scale joins columns of equal length, each scaled so that its first fitted steps span 0 to 1.
func Scale(columns [][]float64, fitted int) History {
	h := History{Features: len(columns), values: make([]float32, len(columns)*len(columns[0]))}
	for feature, column := range columns {
		low, width := Range(column[:fitted])
		for t, v := range column {
			h.values[t*h.Features+feature] = float32((v - low) / width)
		}
	}
	return h
}

// Cut returns each window of so many steps that has no gap, and whose last step lies from step
// from up to step to.
func (h History) Cut(steps, from, to int) []Window {
	var windows []Window
	unbroken := 0
	for t := range to {
		unbroken++
		end := (t + 1) * h.Features
		for _, v := range h.values[t*h.Features : end] {
			if math.IsNaN(float64(v)) {
				unbroken = 0
			}
		}
		if t >= from && unbroken >= steps {
			windows = append(windows, h.values[end-steps*h.Features:end:end])
		}
	}
	return windows
}

// Spread returns count of the windows, evenly spaced. They repeat if there are too few.
func Spread(windows []Window, count int) []Window {
	chosen := make([]Window, count)
	for i := range chosen {
		chosen[i] = windows[i*len(windows)/count]
	}
	return chosen
}

// Put writes w as sequence b of a time-major batch of so many. It stops at the end of the batch.
func (w Window) Put(batch []float32, b, size, features int) {
	for t := range len(batch) / (size * features) {
		for f := range features {
			batch[(t*size+b)*features+f] = w[t*features+f]
		}
	}
}

// Take is the inverse of Put.
func Take(batch []float32, b, size, features int) Window {
	w := make(Window, 0, len(batch)/size)
	for at := b * features; at < len(batch); at += size * features {
		w = append(w, batch[at:at+features]...)
	}
	return w
}
