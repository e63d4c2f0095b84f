package grid

import (
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

// Result is the finished grid. NaN marks a gap.
type Result struct {
	Start time.Time
	Total []float64
	// Nodes add up to Total.
	Nodes []*Node
	// Interval is the usual time between one node's samples.
	Interval time.Duration
	// Repeats counts samples for an instant that had one, and Strays those far from all others.
	Repeats, Strays int
	// Filled counts the steps in which a silent node's last value stood in, and Partial
	// those that became gaps because too much was unreported.
	Filled, Partial int
	// Changes counts the steps at which nodes joined or left for long.
	Changes int
}

// Node is one node's values, from step First of the total on.
type Node struct {
	Name   string
	First  int
	Values []float64

	// counts is the number of samples in each step, and latest the offset of the last.
	counts, latest []uint32
}

func (n *Node) last() int { return n.First + len(n.Values) - 1 }

func (n *Node) has(step int) bool {
	return step >= n.First && step <= n.last() && !math.IsNaN(n.Values[step-n.First])
}

// Finish resamples and sums tracks, none of which may be empty, and uses them up.
func (g *Grid) Finish(tracks []*Track) (Result, error) {
	first, last := g.extent(tracks)
	if years := float64((last-first)*g.step) / (365.25 * dayMillis); years > maxYears || last-first >= maxSteps {
		day := func(index int64) string { return time.UnixMilli(index * g.step).UTC().Format(time.DateOnly) }
		return Result{}, refusal.Limit("the times run from %s to %s, more than %d years or %d million steps", day(first), day(last), maxYears, maxSteps/1_000_000).
			Fix("remove the rows with wrong times, export a shorter span, or set a longer {step}")
	}
	sum := sumTallies(tracks)
	// Samples that were meant for the start of a step, and fall on both sides of it, go to the nearest.
	nearest := sum.early > 0 && sum.late > 0 && 10*(sum.early+sum.late) >= 9*sum.samples
	result := Result{Repeats: sum.repeats, Strays: sum.samples}
	cells := 0
	for _, track := range tracks {
		node, samples := track.node(first, last, nearest)
		if node == nil {
			continue
		}
		if cells += len(node.Values); cells > maxCells {
			return Result{}, tooManyCells()
		}
		result.Strays -= samples
		result.Nodes = append(result.Nodes, node)
	}
	result.Start = time.UnixMilli((first + int64(alignToZero(result.Nodes))) * g.step).UTC()
	interval := g.interval(result.Nodes)
	result.Interval = time.Duration(interval) * time.Millisecond
	if err := g.hold(result.Nodes, interval); err != nil {
		return Result{}, err
	}
	result.sum(int(max(briefAbsence.Milliseconds(), 2*interval, g.step)/g.step), time.Duration(g.step)*time.Millisecond)
	if !slices.ContainsFunc(result.Total, func(v float64) bool { return !math.IsNaN(v) }) {
		return Result{}, refusal.Because("no step has samples from enough of the nodes to give their total").Fix("set a longer {step}, or export the total")
	}
	return result, nil
}

const dayMillis = 24 * 60 * 60 * 1000

// extent returns the first and last step, leaving out strays: up to 1% of the steps at
// either end that lie further from the rest than 30 days, and than the rest is long.
func (g *Grid) extent(tracks []*Track) (first, last int64) {
	steps := occupied(tracks)
	few, end := max(len(steps)/100, min(len(steps)/3, 3)), len(steps)-1
	far := max(30*dayMillis/g.step, steps[end-few]-steps[few])
	first, last = steps[0], steps[end]
	for i := range few {
		if steps[i+1]-steps[i] > far {
			first = steps[i+1]
		}
		if steps[end-i]-steps[end-i-1] > far {
			last = steps[end-i-1]
		}
	}
	return first, last
}

// node returns the track's mean in each step from first to last, and the samples that went into them.
func (t *Track) node(first, last int64, nearest bool) (*Node, int) {
	halves := func(visit func(step int, b *bin, half int)) {
		t.each(func(index int64, b *bin) {
			for half, count := range b.count {
				step := int(index - first)
				if nearest {
					step += half
				}
				if count > 0 && index >= first && index <= last {
					visit(step, b, half)
				}
			}
		})
	}
	low, high := math.MaxInt, -1
	halves(func(step int, _ *bin, _ int) { low, high = min(low, step), max(high, step) })
	if high < 0 {
		return nil, 0
	}
	size, samples := high-low+1, 0
	n := &Node{Name: t.Name, First: low, Values: make([]float64, size), counts: make([]uint32, size), latest: make([]uint32, size)}
	halves(func(step int, b *bin, half int) {
		n.Values[step-low] += b.sum[half]
		n.counts[step-low] += b.count[half]
		samples += int(b.count[half])
		if !nearest {
			n.latest[step-low] = b.latest
		}
	})
	for i, count := range n.counts {
		n.Values[i] /= float64(count) // 0/0 is the NaN of a gap.
	}
	t.pages, t.page = nil, nil
	return n, samples
}

// alignToZero makes the earliest step of any node step 0, and returns the shift.
func alignToZero(nodes []*Node) int {
	shift := math.MaxInt
	for _, n := range nodes {
		shift = min(shift, n.First)
	}
	for _, n := range nodes {
		n.First -= shift
	}
	return shift
}

// occupancy returns how many nodes have a value in each step.
func occupancy(nodes []*Node) []int {
	size := 0
	for _, n := range nodes {
		size = max(size, n.last()+1)
	}
	present := make([]int, size)
	for _, n := range nodes {
		for i, v := range n.Values {
			if !math.IsNaN(v) {
				present[n.First+i]++
			}
		}
	}
	return present
}
