package linear

import (
	"sync"

	"github.com/headroomdb/headroom/forecasters/internal/profile"
)

// column is indexed from a table's first step.
type column []float64

// workspace holds a table's columns. A replay makes thousands of tables, so their memory is used again.
type workspace struct {
	memory []float64
	used   int
	// These serve a fit.
	origins []recent
	pairs   []example
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// release ends the use of all the workspace's columns.
func (w *workspace) release() {
	w.used = 0
	workspaces.Put(w)
}

// zeros returns a new column.
func (w *workspace) zeros(n int) column {
	if w.used += n; w.used > len(w.memory) {
		w.memory = make([]float64, 2*w.used)
	}
	c := w.memory[w.used-n : w.used : w.used]
	clear(c)
	return c
}

func (w *workspace) tabulate(n int, value func(i int) float64) column {
	c := w.zeros(n)
	for i := range c {
		c[i] = value(i)
	}
	return c
}

func (c column) firstMeasured() float64 { return profile.Or(c...) }

// fillGaps repeats the value before each gap, starting from start.
func (c column) fillGaps(start float64) {
	for i := range c {
		c[i] = profile.Or(c[i], start)
		start = c[i]
	}
}

// less returns the difference, which is 0 where either is missing.
func (w *workspace) less(c, other column) column {
	return w.tabulate(len(c), func(i int) float64 { return profile.Or(c[i]-other[i], 0) })
}

func (w *workspace) sums(c column) column {
	sums := w.zeros(len(c) + 1)
	for i, v := range c {
		sums[i+1] = sums[i] + v
	}
	return sums
}

// smooth returns the centred mean over so many steps. An even width takes half of each end.
func (w *workspace) smooth(c column, width int) column {
	sums := w.sums(c)
	mean := func(from int) float64 {
		from, to := max(0, from), min(len(c), from+width)
		return (sums[to] - sums[from]) / float64(to-from)
	}
	return w.tabulate(len(c), func(i int) float64 { return (mean(i-width/2) + mean(i-(width-1)/2)) / 2 })
}

func (w *workspace) trailingMean(c column, width int) column {
	sums := w.sums(c)
	return w.tabulate(len(c), func(i int) float64 { return (sums[i+1] - sums[max(0, i+1-width)]) / float64(min(i+1, width)) })
}
