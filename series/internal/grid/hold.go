package grid

import (
	"maps"
	"math"
	"slices"
)

// steadyRun is the number of equal intervals in a row that mark a stretch as coarser than
// the rest of its file, as CloudWatch's older data is. Chance gaps do not line up so.
const steadyRun = 12

// histogram counts how often each value occurs.
type histogram map[int64]int

// quantile returns the q-quantile of the values from low to high, or 0 if there are none.
func (h histogram) quantile(q float64, low, high int64) int64 {
	values := slices.DeleteFunc(slices.Sorted(maps.Keys(h)), func(v int64) bool { return v < low || v > high })
	total := 0
	for _, v := range values {
		total += h[v]
	}
	seen := 0
	for _, v := range values {
		if seen += h[v]; float64(seen) >= q*float64(total) {
			return v
		}
	}
	return 0
}

// usualCount returns the median number of samples in the nodes' steps with data.
func usualCount(nodes ...*Node) int64 {
	counts := histogram{}
	for _, n := range nodes {
		for _, count := range n.counts {
			counts[int64(count)]++
		}
	}
	return counts.quantile(0.5, 1, math.MaxInt64)
}

// sampled returns the positions in n.Values that hold samples.
func (n *Node) sampled() []int {
	var positions []int
	for i, count := range n.counts {
		if count > 0 {
			positions = append(positions, i)
		}
	}
	return positions
}

// between returns the time from the last sample at position i to the last at j.
func (g *Grid) between(n *Node, i, j int) int64 {
	return int64(j-i)*g.step + int64(n.latest[j]) - int64(n.latest[i])
}

// interval returns the usual time between samples, or 0 if no node shows it.
func (g *Grid) interval(nodes []*Node) int64 {
	seconds := histogram{}
	for _, n := range nodes {
		positions := n.sampled()
		for k := 1; k < len(positions); k++ {
			seconds[(g.between(n, positions[k-1], positions[k])+500)/1000]++
		}
	}
	// Gaps only lengthen intervals, so the true one is among the short ones, and recurs.
	short := seconds.quantile(0.25, 0, math.MaxInt64)
	usual := 1000 * seconds.quantile(0.5, short*3/4, short*7/5)
	switch {
	case len(seconds) == 0:
		return 0
	case g.isCoarse(usual) && len(seconds) == 1 && seconds[short] == 1:
		return 0
	case g.isCoarse(usual):
		return usual
	}
	return g.step / usualCount(nodes...)
}

func (g *Grid) isCoarse(interval int64) bool { return 10*interval > 11*g.step }

// hold repeats each sample that is coarser than the grid over the steps that it stands for.
// A missing sample still leaves a gap.
func (g *Grid) hold(nodes []*Node, interval int64) error {
	reach := 1
	if g.isCoarse(interval) {
		reach = int(float64(interval)/float64(g.step) + 0.25)
	}
	present, cells := occupancy(nodes), 0
	for _, n := range nodes {
		if cells += len(n.Values) + reach; cells > maxCells {
			return tooManyCells()
		}
		positions := n.sampled()
		n.Values = append(n.Values, make([]float64, reach-1)...)
		n.counts = append(n.counts, make([]uint32, reach-1)...)
		for k, i := range positions {
			end := i + reach
			if k+1 < len(positions) {
				next := positions[k+1]
				if end = min(end, next); g.isCoarse(interval) && 2*g.between(n, i, next) <= 3*interval {
					end = next
				}
			}
			n.repeat(i, end)
		}
		n.holdSteadyRuns(positions, present)
	}
	return nil
}

// repeat copies the value at position i to the positions before end.
func (n *Node) repeat(i, end int) {
	for j := i + 1; j < end; j++ {
		n.Values[j], n.counts[j] = n.Values[i], n.counts[i]
	}
}

// holdSteadyRuns fills the stretches in which the whole file is evenly coarser than elsewhere.
func (n *Node) holdSteadyRuns(positions, present []int) {
	stride := func(k int) int {
		from, to := n.First+positions[k], n.First+positions[k+1]
		if slices.ContainsFunc(present[from+1:to], func(nodes int) bool { return nodes > 0 }) {
			return 0
		}
		return to - from
	}
	for start := 0; start+1 < len(positions); {
		end, first := start+1, stride(start)
		for end+1 < len(positions) && stride(end) == first {
			end++
		}
		if first > 1 && end-start >= steadyRun {
			for k := start; k < end; k++ {
				n.repeat(positions[k], positions[k+1])
			}
		}
		start = end
	}
}
