package controller

import (
	"cmp"
	"fmt"
	"time"
)

// respectChanges keeps new nodes for one hold, and leaves the latest manual change standing for its grace.
func (d *draft) respectChanges(changes []Change) {
	manualSeen := false
	for i := len(changes) - 1; i >= 0; i-- {
		c := changes[i]
		if !max(d.policy.Hold, d.policy.ManualGrace).after(c.At).After(d.now) {
			return
		}
		if c.To > c.From {
			d.keep(c.To, d.policy.Hold.after(c.At), func() string {
				return fmt.Sprintf("the count rose to %d at %s, and a scale-in waits for %s", c.To, d.clock(c.At), d.policy.Hold)
			})
		}
		if c.Manual && !manualSeen {
			manualSeen = true
			d.respectManual(c)
		}
	}
}

// respectManual does not undo a person's change. Only real load or a schedule overrules a scale-in.
func (d *draft) respectManual(c Change) {
	until := d.policy.ManualGrace.after(c.At)
	why := fmt.Sprintf("someone went from %d to %s outside Headroom, which stands until %s", c.From, nodes(c.To), d.clock(until))
	if c.To > c.From {
		d.forbidScaleIn(until, why)
		return
	}
	most := max(d.current, d.policy.Min, d.observed)
	steps := d.stepsBefore(until)
	for _, n := range d.notes[:min(steps+d.lead, len(d.notes))] {
		if n.floor != nil {
			most = max(most, n.floor.Min)
		}
	}
	for t := 0; t < steps && most < d.policy.Max; t++ {
		d.needs[t].Max, d.notes[t].whyBounded = most, why
	}
}

// respectPin overrules everything but the bounds and the step limits.
func (d *draft) respectPin(pin *Pin) {
	if pin == nil || !pin.Until.After(d.now) {
		return
	}
	count := min(max(pin.Nodes, d.policy.Min), d.policy.Max)
	why := fmt.Sprintf("%s pinned the count at %d until %s", cmp.Or(pin.Author, "someone"), pin.Nodes, d.clock(pin.Until))
	if count != pin.Nodes {
		why += fmt.Sprintf(", and the bounds are %d to %d", d.policy.Min, d.policy.Max)
	}
	for t := range d.stepsBefore(pin.Until) {
		need, n := &d.needs[t], &d.notes[t]
		need.Min, need.Max, need.MaxIn = count, count, limit(d.policy.MaxIn)
		n.whyBounded, n.whyNoScaleIn = why, ""
	}
}

// spendStepLimits takes what Headroom changed within the last step's time off the first step's
// limits. Times count in whole minutes, so that a tick that ran a second late does not block the next.
func (d *draft) spendStepLimits(changes []Change) {
	grain := min(time.Minute, d.grid.Step)
	since := d.now.Truncate(grain).Add(-d.grid.Step)
	first := &d.needs[0]
	for i := len(changes) - 1; i >= 0 && changes[i].At.Truncate(grain).After(since); i-- {
		switch c := changes[i]; {
		case c.Manual:
		case c.To > c.From:
			first.MaxOut = max(0, first.MaxOut-(c.To-c.From))
		default:
			first.MaxIn = max(0, first.MaxIn-(c.From-c.To))
		}
	}
}
