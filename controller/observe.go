package controller

import (
	"fmt"
	"time"

	"github.com/headroomdb/headroom/robust"
)

// saturationFactor is how much demand is taken to hide behind full nodes.
const saturationFactor = 1.5

// observe applies what the readings say: the latest is a floor, the recent ones delay a
// scale-in, and doubtful ones forbid it.
func (decision *Decision) observe(d *draft, readings []Reading) {
	for len(readings) > 0 && readings[len(readings)-1].Start.After(d.now) {
		readings = readings[:len(readings)-1]
	}
	if len(readings) == 0 {
		decision.Data = Missing
		decision.distrust(d, "there is no data yet")
		return
	}
	latest := readings[len(readings)-1]
	age := max(0, d.now.Sub(latest.End))
	decision.Observed, decision.Data, decision.DataAge = latest.Demand, latest.Quality, Duration(age.Round(time.Second))
	// Data that comes once an hour is not overdue after ten minutes.
	patience := max(time.Duration(d.policy.StaleAfter), latest.End.Sub(latest.Start))
	if age > patience {
		decision.Data = Stale
	}
	d.requireObserved(latest, decision.Data, decision.Basis != Predictive)
	d.holdObserved(readings, patience)

	switch decision.Data {
	case Stale:
		decision.distrust(d, fmt.Sprintf("the latest data is %s old", decision.DataAge))
	case Partial:
		decision.distrust(d, fmt.Sprintf("data comes from only %s", nodes(latest.Reporting)))
	case Zero:
		decision.distrust(d, "the load reads exactly 0, which looks like broken monitoring")
	case Saturated:
		decision.distrust(d, "the nodes are saturated and true demand is unknown")
	case Imbalanced:
		decision.distrust(d, "the load is imbalanced: one node is nearly full while the others have little to do, which more nodes would not cure")
	case Warming:
		d.forbidScaleIn(d.now.Add(1), "new nodes are still warming up")
	}
}

// distrust forbids a scale-in until the data could have been good for one hold.
func (decision *Decision) distrust(d *draft, why string) {
	decision.Warnings = append(decision.Warnings, why)
	d.forbidScaleIn(max(d.policy.Hold, 1).after(d.now), why+", so no node is removed")
}

// requireObserved makes the latest reading a floor: for the first step, or for all under reactive control.
func (d *draft) requireObserved(latest Reading, quality Quality, reactive bool) {
	demand, what := latest.Demand, "observed demand is "
	if quality == Saturated {
		demand, what = demand*saturationFactor, fmt.Sprintf("the nodes are saturated at %s, so demand is taken to be ", d.amount(demand))
	}
	d.observed = robust.Nodes(demand, d.perNode(0))
	if !reactive {
		if d.observed > d.needs[0].Required && quality != Stale {
			d.needs[0].Required, d.notes[0].whyRequired = d.observed, what+d.demandNeeds(demand, d.observed, 0)
		}
		return
	}
	for t := range d.needs {
		count, n := robust.Nodes(demand, d.perNode(t)), &d.notes[t]
		d.needs[t].Required, n.demand = count, latest.Demand
		if t > 0 && n.target == d.notes[t-1].target {
			n.whyRequired = d.notes[t-1].whyRequired
		} else {
			n.whyRequired = what + d.demandNeeds(demand, count, t)
		}
	}
}

// holdObserved keeps each count that was needed until one hold has passed. Need must be seen to be
// low for all that time, so a break in the data starts the wait again.
func (d *draft) holdObserved(readings []Reading, patience time.Duration) {
	hold := d.policy.Hold
	unbrokenFrom := d.now
	for i := len(readings) - 1; i >= 0; i-- {
		r := readings[i]
		until := hold.after(r.End)
		if !r.Quality.suspect() && unbrokenFrom.Sub(r.End) <= patience {
			unbrokenFrom = r.Start
		}
		if !until.After(d.now) {
			break
		}
		if count := robust.Nodes(r.Demand, d.perNode(0)); count > d.needs[0].Keep {
			d.keep(count, until, func() string {
				return fmt.Sprintf("demand at %s needed %s, and a scale-in waits for %s", d.clock(r.Start), nodes(count), hold)
			})
		}
	}
	if until := hold.after(unbrokenFrom); until.After(d.now) {
		d.forbidScaleIn(until, fmt.Sprintf("there is unbroken data only since %s, and a scale-in waits for %s of it", d.clock(unbrokenFrom), hold))
	}
}
