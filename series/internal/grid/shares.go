package grid

import (
	"maps"
	"math"
	"slices"
)

// share is the part of a step for which a node served.
type share struct {
	node  *Node
	step  int
	share float64
}

func (s share) value() *float64 { return &s.node.Values[s.step-s.node.First] }

func (s share) apply() { *s.value() *= s.share }

// stepCoverage is the most of one step that any node covers, by what the node does in it.
type stepCoverage struct{ staying, leaving, joining float64 }

// sharesOfSteps returns the shares of the steps in which nodes join or leave. Counted in
// full, a node and its replacement would both add the same load to the step of the change.
// In a scaled fleet it also returns the possible shares of nodes that lack samples within
// a step, and may have left and come back.
func (f *fleet) sharesOfSteps(members []member) (sure, possible []share) {
	covered := make([]stepCoverage, len(f.live))
	for _, m := range members {
		leaves, joins := map[int]bool{}, map[int]bool{}
		for _, a := range m.absences {
			leaves[a.from-1], joins[a.to] = true, true
		}
		for k := f.rank[m.First]; k <= f.rank[m.last()]; k++ {
			step := f.live[k]
			if !m.has(step) {
				continue
			}
			s, c := share{m.Node, step, m.coverage(step)}, &covered[k]
			switch {
			case leaves[k]:
				c.leaving, sure = max(c.leaving, s.share), append(sure, s)
			case joins[k]:
				c.joining, sure = max(c.joining, s.share), append(sure, s)
			default:
				// Jitter alone can cost a step one sample.
				if c.staying = max(c.staying, s.share); f.scaled && float64(m.counts[step-m.First])+2 <= m.usual {
					possible = append(possible, s)
				}
			}
		}
	}
	// The file itself may cover only part of a step, as it does at its ends.
	for _, shares := range [][]share{sure, possible} {
		for i, s := range shares {
			c := covered[f.rank[s.step]]
			shares[i].share /= max(c.staying, min(1, c.leaving+c.joining))
		}
	}
	return sure, possible
}

// applyWhereSmoother applies a step's possible shares if that brings its total nearer to
// the one before, which shows that the other nodes took up the load.
func applyWhereSmoother(total []float64, possible []share) {
	byStep := map[int][]share{}
	for _, s := range possible {
		byStep[s.step] = append(byStep[s.step], s)
	}
	for _, step := range slices.Sorted(maps.Keys(byStep)) {
		excess := 0.0
		for _, s := range byStep[step] {
			excess += *s.value() * (1 - s.share)
		}
		if step == 0 || !(total[step]-total[step-1] > excess/2) { // A gap on either side shows nothing.
			continue
		}
		total[step] = math.Max(0, total[step]-excess)
		for _, s := range byStep[step] {
			s.apply()
		}
	}
}
