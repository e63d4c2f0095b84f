package controller

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/headroomdb/headroom/lp"
)

// reason says what set the count of step t, as a clause that can follow "because".
func (d *draft) reason(t int) string {
	step, n := d.solved[t], d.notes[t]
	if n.mergedWith > 0 {
		return d.reason(n.mergedWith) + "; the count rises in one action instead of several"
	}
	if n.whyBounded != "" && step.Nodes == d.needs[t].Max && (step.Shortfall > 0 || step.Nodes == d.needs[t].Min) {
		return n.whyBounded
	}
	switch step.Cause {
	case lp.Required:
		return d.requirement(t)
	case lp.Lead:
		return fmt.Sprintf("at %s %s, and a node takes %s to start", d.stepClock(step.Source), d.requirement(step.Source), d.policy.Lead)
	case lp.Hold:
		return fmt.Sprintf("the need for %s at %s is held for %s", nodes(step.Floor), d.stepClock(step.Source), d.policy.Hold)
	case lp.Kept:
		return n.whyKept
	case lp.AtMin:
		return "the minimum is " + nodes(step.Nodes)
	case lp.AtMax:
		return fmt.Sprintf("%s are needed, but %s", nodes(step.Floor), cmp.Or(d.notes[step.Source].whyBounded, "the maximum is "+strconv.Itoa(d.policy.Max)))
	case lp.OutLimit:
		return fmt.Sprintf("the count should be %d, but the step limit adds at most %s", max(step.Floor, d.needs[t].Min), nodes(limit(d.policy.MaxOut)))
	case lp.InLimit:
		want := "fewer nodes would do"
		if step.Nodes > d.policy.Max {
			want = "the maximum is " + strconv.Itoa(d.policy.Max)
		}
		return cmp.Or(n.whyNoScaleIn, want+", but the step limit removes at most "+nodes(limit(d.policy.MaxIn)))
	case lp.Ramp:
		return fmt.Sprintf("the count must reach %d by %s, and the step limit adds at most %s", d.solved[step.Source].Nodes, d.stepClock(step.Source), nodes(limit(d.policy.MaxOut)))
	case lp.Bridge:
		return fmt.Sprintf("the spare nodes are needed again at %s, and keeping them costs less than changing twice", d.stepClock(step.Source))
	default:
		return "removing the spare nodes would cost more than it saves before the plan ends"
	}
}

// requirement says why step t requires what it does.
func (d *draft) requirement(t int) string {
	n := d.notes[t]
	if n.whyRequired != "" {
		return n.whyRequired
	}
	return fmt.Sprintf("the %g quantile reaches %s", n.level, d.demandNeeds(n.demand, d.needs[t].Required, t))
}

func (d *draft) demandNeeds(demand float64, count, t int) string {
	return fmt.Sprintf("%s, which needs %s at a %.3g%% target", d.amount(demand), nodes(count), 100*d.notes[t].target)
}

func (d *draft) stepClock(t int) string { return d.clock(d.grid.Time(t)) }

// clock writes t in UTC, with its date if the time of day alone would be ambiguous.
func (d *draft) clock(t time.Time) string {
	if t.Sub(d.now).Abs() >= 24*time.Hour {
		return t.UTC().Format("Jan 2 15:04 UTC")
	}
	return t.UTC().Format("15:04 UTC")
}

func nodes(count int) string {
	if count == 1 {
		return "1 node"
	}
	return strconv.Itoa(count) + " nodes"
}

// amount writes a demand as the nodes that it would fill, to three digits, or in full if it is large.
// It rounds up, so that a demand just past what some nodes carry does not read as if they would do.
func (d *draft) amount(demand float64) string {
	filled := demand / d.policy.Capacity
	if unit := min(math.Pow(10, math.Floor(math.Log10(filled))-2), 1); unit > 0 {
		filled = unit * math.Ceil(filled/unit-1e-7)
	}
	text := strconv.FormatFloat(filled, 'g', 3, 64)
	if filled >= 100 && filled < 1e15 {
		text = strconv.FormatFloat(filled, 'f', 0, 64)
	}
	if text == "1" {
		return "1 node of CPU"
	}
	return text + " nodes of CPU"
}
