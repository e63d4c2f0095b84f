package grid

import (
	"math"
	"slices"
	"time"
)

// sum sets Total, and mends Nodes so that they add up to it.
func (r *Result) sum(brief int, step time.Duration) {
	present := occupancy(r.Nodes)
	// Series that never overlap are one total under changing labels.
	if slices.Max(present) == 1 {
		r.Total = addUp(r.Nodes, len(present))
		return
	}
	f := newFleet(present, brief, int(longOutage/step))
	members := f.judge(r.Nodes, step)
	r.Changes = f.changes
	sure, possible := f.sharesOfSteps(members)
	r.coverSilences(f, members, present)
	for _, s := range sure {
		s.apply()
	}
	r.Total = addUp(r.Nodes, len(present))
	applyWhereSmoother(r.Total, possible)
}

// coverSilences lets last values stand in for a minority of silent nodes, and makes a gap
// of any other step that lacks a node's report.
func (r *Result) coverSilences(f *fleet, members []member, present []int) {
	unreported, hopeless := make([]int, len(present)), make([]bool, len(present))
	for _, m := range members {
		for _, a := range m.silences {
			f.standIn(m.Node, a, unreported, hopeless)
		}
	}
	for step, nodes := range unreported {
		if hopeless[step] = hopeless[step] || nodes > 0 && nodes >= present[step]; hopeless[step] {
			r.Partial++
		} else if nodes > 0 {
			r.Filled++
		}
	}
	for _, n := range r.Nodes {
		for i := range n.Values {
			if hopeless[n.First+i] {
				n.Values[i] = math.NaN()
			}
		}
	}
}

func addUp(nodes []*Node, steps int) []float64 {
	total := slices.Repeat([]float64{math.NaN()}, steps)
	for _, n := range nodes {
		for i, v := range n.Values {
			if sum := &total[n.First+i]; math.IsNaN(*sum) {
				*sum = v
			} else if !math.IsNaN(v) {
				*sum += v
			}
		}
	}
	return total
}
