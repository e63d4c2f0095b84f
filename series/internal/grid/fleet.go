package grid

import (
	"math"
	"slices"
)

// fleet is the nodes' comings and goings. It sees only the live steps, in which some node has a value.
type fleet struct {
	live []int
	// rank is each step's position in live.
	rank []int
	// edges[k] lies between live steps k-1 and k.
	edges []edge
	// brief and long are briefAbsence and longOutage in steps.
	brief, long int
	// rarest is, for each live step, the fewest steps served by any node that is in it.
	rarest []int
	habits
}

// edge is how load changed from one live step to the next.
type edge struct {
	// stayed is the change on the nodes that are on both sides.
	stayed float64
	// went is the load of the nodes that are on the near side only, and came of those on
	// the far side only. left and joined are the parts of them that are away for long.
	went, left, came, joined float64
}

// absence is a run of live steps, from rank from up to rank to, in which a node has no value.
type absence struct{ from, to int }

// member is a node with its absences, in order. Those that prove unreported move to silences.
type member struct {
	*Node
	absences, silences []absence
	// usual is the number of samples in a whole step.
	usual float64
	// served is the number of steps with a value.
	served int
}

// coverage returns the share of a step that the node's samples cover.
func (m member) coverage(step int) float64 { return min(1, float64(m.counts[step-m.First])/m.usual) }

func (m member) load(step int) float64 { return m.Values[step-m.First] * m.coverage(step) }

func newFleet(present []int, brief, long int) *fleet {
	f := &fleet{rank: make([]int, len(present)), brief: brief, long: long}
	for step, nodes := range present {
		if f.rank[step] = len(f.live); nodes > 0 {
			f.live = append(f.live, step)
		}
	}
	f.edges, f.rarest = make([]edge, len(f.live)), slices.Repeat([]int{math.MaxInt}, len(f.live))
	return f
}

// enrol finds a node's absences, and adds its load to the edges.
func (f *fleet) enrol(n *Node, usual int64) member {
	if len(n.Values) > 4 {
		usual = usualCount(n)
	}
	m := member{Node: n, usual: float64(usual)}
	previous := -1
	for k := f.rank[n.First]; k <= f.rank[n.last()]; k++ {
		switch step := f.live[k]; {
		case !n.has(step):
			continue
		case k > previous+1:
			m.absences = append(m.absences, absence{previous + 1, k})
		case k > 0:
			f.edges[k].stayed += n.Values[step-n.First] - n.Values[f.live[previous]-n.First]
		}
		previous = k
		m.served++
	}
	if previous+1 < len(f.live) {
		m.absences = append(m.absences, absence{previous + 1, len(f.live)})
	}
	for k := f.rank[n.First]; k <= previous; k++ {
		if n.has(f.live[k]) {
			f.rarest[k] = min(f.rarest[k], m.served)
		}
	}
	f.addEdges(m)
	return m
}

func (f *fleet) addEdges(m member) {
	for _, a := range m.absences {
		if a.from > 0 {
			e, load := &f.edges[a.from], m.load(f.live[a.from-1])
			if e.went += load; !f.isBrief(a) || a.to == len(f.live) {
				e.left += load
			}
		}
		if a.to < len(f.live) {
			e, load := &f.edges[a.to], m.load(f.live[a.to])
			if e.came += load; !f.isBrief(a) || a.from == 0 {
				e.joined += load
			}
		}
	}
}

// standIn gives a silent node its last value, or at the start of the file its first. Steps
// for which that would be a guess are marked hopeless.
func (f *fleet) standIn(n *Node, a absence, unreported []int, hopeless []bool) {
	known := f.live[min(a.to, len(f.live)-1)]
	if a.from > 0 {
		known = f.live[a.from-1]
	}
	value := n.Values[known-n.First]
	for _, step := range f.live[a.from:a.to] {
		if !f.isBrief(a) || max(step-known, known-step) > f.brief {
			hopeless[step] = true
			continue
		}
		if step < n.First {
			n.Values, n.First = append(slices.Repeat([]float64{math.NaN()}, n.First-step), n.Values...), step
		}
		for n.last() < step {
			n.Values = append(n.Values, math.NaN())
		}
		n.Values[step-n.First] = value
		unreported[step]++
	}
}
