package grid

import (
	"math"
	"slices"
	"time"
)

// A node without samples has either left or gone unreported, and only the first lowers the
// total. The others tell which: they take up the load of a node that leaves, and stay as
// they were when it only skips a scrape. Demand moves too, so the sign is read in the light
// of how the fleet behaves elsewhere in the file.
const (
	// briefAbsence is the longest silence over which a node's last value may stand in.
	briefAbsence = time.Hour
	// longOutage is the longest silence that may be an outage of monitoring.
	longOutage = 6 * time.Hour
)

// habits is how a fleet behaves over the whole file.
type habits struct {
	// changes counts the steps at which nodes join or leave for long, and scaled is set if they do so often.
	changes int
	scaled  bool
	// tracksDemand is set if those changes often come with an equal change in demand, so
	// that the others' load says nothing of why a node is absent.
	tracksDemand bool
	// noise is the change in total load that nine steps in ten stay under.
	noise float64
}

func (f *fleet) learnHabits(step time.Duration) {
	plain, untaken := 0, 0
	moves := make([]float64, len(f.edges))
	for k, e := range f.edges {
		moves[k] = math.Abs(e.stayed)
		if e.left == 0 && e.joined == 0 {
			continue
		}
		// A brief absence at the same step may be a skipped scrape, which would cloud the count.
		if f.changes++; e.went != e.left || e.came != e.joined {
			continue
		}
		if plain++; math.Abs(e.stayed+e.came-e.went) > max(e.came, e.went)/2 {
			untaken++
		}
	}
	slices.Sort(moves)
	days := int(time.Duration(len(f.live)) * step / (24 * time.Hour))
	f.scaled = f.changes > max(3, days/2)
	f.tracksDemand = 4*untaken > plain
	// A few steps cannot tell noise from the changes themselves.
	if len(moves) >= 30 {
		f.noise = moves[len(moves)*9/10]
	}
}

// judge returns the nodes with their absences sorted out.
func (f *fleet) judge(nodes []*Node, step time.Duration) []member {
	usual := usualCount(nodes...)
	members := make([]member, len(nodes))
	for i, n := range nodes {
		members[i] = f.enrol(n, usual)
	}
	f.learnHabits(step)
	for i, m := range members {
		members[i].absences = nil
		for _, a := range m.absences {
			if f.isUnreported(m, a) {
				members[i].silences = append(members[i].silences, a)
			} else {
				members[i].absences = append(members[i].absences, a)
			}
		}
	}
	return members
}

// isBrief allows less at the start of the file, where a node has not yet been seen to exist.
func (f *fleet) isBrief(a absence) bool { return a.to-a.from <= f.brief && (a.from > 0 || a.to == 1) }

// lost returns the absent load at both ends of an absence, and how much of it turns up on
// no other node. Weighing the ends together cancels a trend in demand.
func (f *fleet) lost(a absence) (lost, load float64) {
	taken := 0.0
	if a.from > 0 {
		e := f.edges[a.from]
		load, taken = e.went, e.stayed+e.joined
	}
	if a.to < len(f.live) {
		e := f.edges[a.to]
		load, taken = load+e.came, taken-e.stayed+e.left
	}
	return load - taken, load
}

func (f *fleet) isUnreported(m member, a absence) bool {
	lost, load := f.lost(a)
	returns := a.from > 0 && a.to < len(f.live)
	switch {
	case load == 0:
		return false
	case !f.isBrief(a):
		return returns && !f.scaled && a.to-a.from <= f.long && lost > load*3/4
	case !f.scaled:
		// A fixed fleet seldom loses a node for minutes, so that takes a clear sign.
		return lost > load/3 || returns && (lost < -load/3 || load < 4*f.noise)
	case slices.Min(f.rarest[a.from:a.to]) < m.served:
		// Scalers remove the node that they added last, and a rarer one is still there.
		return lost > load/2
	}
	return !f.tracksDemand && lost > load*2/3
}
