package grid

import (
	"math"
	"slices"
	"time"
)

// A node without samples has either left or gone unreported, and only the first lowers the
// total. The others tell which: they take up the load of a node that leaves, and stay as
// they were when it only skips a scrape.
const (
	// briefAbsence is the longest silence over which a node's last value may stand in.
	briefAbsence = time.Hour
	// longOutage is the longest silence that may be an outage of monitoring.
	longOutage = 6 * time.Hour

	// A node counts as unreported when more than this share of its load turns up nowhere
	// else. Where nodes come and go all the time, it takes more to believe that.
	lostInFixedFleet  = 1.0 / 3
	lostInScaledFleet = 2.0 / 3
	lostInOutage      = 3.0 / 4
)

// fleet judges absences. It sees only the live steps, in which some node has a value.
type fleet struct {
	live []int
	// rank is each step's position in live.
	rank []int
	// edges[k] lies between live steps k-1 and k.
	edges []edge
	// brief and long are briefAbsence and longOutage in steps.
	brief, long int
	scaled      bool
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
	f.edges = make([]edge, len(f.live))
	return f
}

// judge returns the nodes with their absences sorted out, and the number of steps at which
// nodes joined or left for long.
func (f *fleet) judge(nodes []*Node, step time.Duration) (members []member, changes int) {
	usual := usualCount(nodes...)
	for _, n := range nodes {
		members = append(members, f.enrol(n, usual))
	}
	for _, e := range f.edges {
		if e.left > 0 || e.joined > 0 {
			changes++
		}
	}
	days := int(time.Duration(len(f.live)) * step / (24 * time.Hour))
	f.scaled = changes > max(3, days/2)
	for i := range members {
		m := &members[i]
		m.silences = slices.DeleteFunc(slices.Clone(m.absences), func(a absence) bool { return !f.isUnreported(a) })
		m.absences = slices.DeleteFunc(m.absences, f.isUnreported)
	}
	return members, changes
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
	}
	if previous+1 < len(f.live) {
		m.absences = append(m.absences, absence{previous + 1, len(f.live)})
	}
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
	return m
}

// isBrief allows less at the start of the file, where a node has not yet been seen to exist.
func (f *fleet) isBrief(a absence) bool { return a.to-a.from <= f.brief && (a.from > 0 || a.to == 1) }

// isUnreported weighs both ends of an absence together, which cancels a trend in demand.
func (f *fleet) isUnreported(a absence) bool {
	load, taken := 0.0, 0.0
	if a.from > 0 {
		e := f.edges[a.from]
		load, taken = e.went, e.stayed+e.joined
	}
	if a.to < len(f.live) {
		e := f.edges[a.to]
		load, taken = load+e.came, taken-e.stayed+e.left
	}
	lost, returns := load-taken, a.from > 0 && a.to < len(f.live)
	switch {
	case load == 0:
		return false
	case f.isBrief(a) && f.scaled:
		return lost > lostInScaledFleet*load
	case f.isBrief(a):
		return lost > lostInFixedFleet*load
	}
	return returns && !f.scaled && a.to-a.from <= f.long && lost > lostInOutage*load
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
