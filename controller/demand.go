package controller

import (
	"math"
	"time"

	"github.com/headroomdb/headroom/series"
)

// Sample is one node's use at one time, in the unit of Policy.Capacity. Without a Node it is the
// whole cluster's, and stands in for any samples of single nodes at that time.
type Sample struct {
	Time  time.Time
	Node  string
	Value float64
}

// Quality says how far a measurement of demand can be trusted.
type Quality string

const (
	// Good is a full, fresh measurement.
	Good Quality = "good"
	// Missing means that there is no measurement at all.
	Missing Quality = "missing"
	// Stale means that the latest measurement is overdue.
	Stale Quality = "stale"
	// Partial means that some nodes did not report, so the sum is only a lower bound.
	Partial Quality = "partial"
	// Zero means exactly no use on any node, which is more often a broken exporter than idleness.
	Zero Quality = "zero"
	// Saturated means that the nodes were full, so the sum is only a lower bound.
	Saturated Quality = "saturated"
	// Warming means that new nodes were busy warming up. The sum leaves them out.
	Warming Quality = "warming"
	// Imbalanced means that one node was nearly full while the others had little to do.
	Imbalanced Quality = "imbalanced"
)

// suspect reports whether a reading says nothing of how low demand is.
func (q Quality) suspect() bool { return q == Partial || q == Zero }

// Reading is a cluster's total demand over a short time: a minute, or the time between its
// samples if that is longer.
type Reading struct {
	Start, End time.Time
	Demand     float64
	Quality    Quality
	// Reporting is the count of nodes that sent samples, or 0 for a cluster's total.
	Reporting int
}

// Demand is what samples say about a cluster's load.
type Demand struct {
	// History is what forecasters learn from. It ends with the last whole step before now. A step
	// whose demand is not known, or known only as a lower bound, is a gap.
	History series.Series
	// Readings are what Decide reacts to, oldest first.
	Readings []Reading
	// Dropped counts the samples that were negative, not finite, or from the future.
	Dropped int
}

// Measure sums samples, given in any order, into demand on a grid of step. Over long spans, each
// node's mean per step serves as well as its raw samples.
func Measure(now time.Time, step time.Duration, samples []Sample, fleet Fleet, policy Policy) Demand {
	usable := make([]Sample, 0, len(samples))
	for _, s := range samples {
		if s.Value >= 0 && s.Value <= largestSample && !s.Time.After(now.Add(clockSkew)) && s.Time.After(now.Add(-longestHistory)) {
			usable = append(usable, s)
		}
	}
	demand := Demand{Dropped: len(samples) - len(usable)}
	if step > 0 {
		demand.Readings = read(now, step, usable, fleet, policy)
		demand.History = onGrid(now, step, demand.Readings)
	}
	return demand
}

// MeasureTotals is Measure for a history that is a cluster's total on a grid already. What it says
// of a step depends on no later step.
func MeasureTotals(totals series.Series) Demand {
	demand := Demand{History: series.Series{Start: totals.Start, Step: totals.Step, Values: make([]float64, totals.Len())}}
	var idle idleness
	for i, v := range totals.Values {
		demand.History.Values[i] = math.NaN()
		if !(v >= 0 && v <= largestSample) {
			continue
		}
		reading := Reading{Start: totals.Time(i), End: totals.Time(i + 1), Demand: v, Quality: Good}
		if idle.doubts(reading) {
			reading.Quality = Zero
		} else {
			demand.History.Values[i] = v
		}
		demand.Readings = append(demand.Readings, reading)
	}
	return demand
}

const (
	largestSample = 1e100
	clockSkew     = time.Minute
	// longestHistory keeps one sample with a wild time from stretching the grid over decades.
	longestHistory = 10 * 365 * 24 * time.Hour
)

// idleness tells a total that rests at zero as a habit, such as a queue's, from an outage.
type idleness struct {
	// spells holds when each run of zeros began.
	spells []time.Time
	idle   bool
}

// doubts is given each reading in turn, and reports whether it is a zero that is not to be believed.
func (d *idleness) doubts(r Reading) bool {
	const habit, within = 4, 7 * 24 * time.Hour
	if r.Demand == 0 && !d.idle {
		d.spells = append(d.spells, r.Start)
	}
	d.idle = r.Demand == 0
	return d.idle && (len(d.spells) < habit || r.Start.Sub(d.spells[len(d.spells)-habit]) > within)
}

func onGrid(now time.Time, step time.Duration, readings []Reading) series.Series {
	history := series.Series{Start: floorTime(now, step), Step: step}
	if len(readings) == 0 || readings[0].Start.After(history.Start) {
		return history
	}
	history.Start = floorTime(readings[0].Start, step)
	type tally struct{ sum, known, bounded float64 }
	tallies := make([]tally, history.Index(now))
	for _, r := range readings {
		i := history.Index(r.Start)
		if i >= len(tallies) || r.Quality.suspect() || r.Quality == Warming {
			continue
		}
		tallies[i].sum += r.Demand
		tallies[i].known++
		if r.Quality == Saturated {
			tallies[i].bounded++
		}
	}
	history.Values = make([]float64, len(tallies))
	for i, t := range tallies {
		// A brief touch of the ceiling hides little, and the peak is worth learning.
		if history.Values[i] = t.sum / t.known; 4*t.bounded > t.known {
			history.Values[i] = math.NaN()
		}
	}
	return history
}

// floorTime returns the start of the step that holds t, on the grid through the Unix epoch.
func floorTime(t time.Time, step time.Duration) time.Time {
	grid := series.Series{Start: time.Unix(0, 0).UTC(), Step: step}
	return grid.Time(grid.Index(t))
}
