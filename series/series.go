// Package series holds demand on a regular time grid, and reads users' files into one.
//
// A step without a measurement is a gap, never a zero. The package uses no clock,
// database or network.
package series

import (
	"math"
	"time"
)

// Series is demand on a regular grid. Values[i] is the mean over the step that starts at
// Start + i×Step, or NaN for a gap.
type Series struct {
	Start  time.Time
	Step   time.Duration
	Values []float64
}

// Len returns the number of steps, gaps included.
func (s Series) Len() int { return len(s.Values) }

// Time returns the start of step i, which may lie outside the series.
func (s Series) Time(i int) time.Time { return s.Start.Add(time.Duration(i) * s.Step) }

// End returns the start of the step after the last.
func (s Series) End() time.Time { return s.Time(s.Len()) }

// Index returns the step that holds t. It is negative before Start, and Len or more from End on.
func (s Series) Index(t time.Time) int {
	since := t.Sub(s.Start)
	i := int(since / s.Step)
	if since%s.Step < 0 {
		i--
	}
	return i
}

// At returns the value of step i, or NaN for a gap or a step outside the series.
func (s Series) At(i int) float64 {
	if i < 0 || i >= len(s.Values) {
		return math.NaN()
	}
	return s.Values[i]
}

// Slice returns the steps from from up to, but not including, to. It shares its values with s.
func (s Series) Slice(from, to int) Series {
	return Series{Start: s.Time(from), Step: s.Step, Values: s.Values[from:to:to]}
}

// Observed returns the number of steps that are not gaps.
func (s Series) Observed() int {
	n := 0
	for _, v := range s.Values {
		if !math.IsNaN(v) {
			n++
		}
	}
	return n
}
