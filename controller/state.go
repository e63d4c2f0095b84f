package controller

import (
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/lp"
)

// State is all that Decide knows of a cluster.
type State struct {
	Policy Policy
	Fleet  Fleet
	// Demand comes from Measure. Decide reads only its last Policy.Memory.
	Demand Demand
	// Forecast is the latest one, even if it was made some steps ago. Without it, control is reactive.
	Forecast forecasters.Forecast
	// Thresholds come from FitThresholds. Without them, the adaptive strategy fits its own to Forecast.
	Thresholds []float64
	// Expected holds what earlier decisions expected, oldest first. The forecasts are judged by it.
	Expected []Expectation
	// Pin is the latest pin, if any. One that has run out has no effect.
	Pin *Pin
	// Once says that the plan will not be made anew at each step. It leaves out the rules that
	// steady such a loop.
	Once bool
	// Solver finds the plan. It has no bearing on the result.
	Solver lp.Solver
}

func (s State) steadied() bool { return !s.Once && s.Policy.ChangeCostAt(s.Demand.History.Step) > 0 }

// Fleet is a cluster's node count over time.
type Fleet struct {
	// Nodes is the count now, with nodes that are requested and not yet ready.
	Nodes int
	// Changes lists how the count came about, oldest first.
	Changes []Change
	// Since is the time from which Changes is complete. From then on, Measure expects samples from
	// every ready node. If it is zero, Measure goes by the samples alone.
	Since time.Time
}

// Change is a move from one node count to another.
type Change struct {
	// At is when it was requested, or noticed; Ready is when it was complete, and zero until then.
	At, Ready time.Time
	From, To  int
	// Manual marks a change made outside Headroom.
	Manual bool
}

// Pin fixes the count for a time, whatever the load. Bounds and step limits still apply.
type Pin struct {
	Nodes  int       `json:"nodes"`
	Until  time.Time `json:"until"`
	Author string    `json:"author"`
}

// Memory returns how far back Decide looks in a State's demand, changes and expectations.
func (p Policy) Memory(step time.Duration) time.Duration {
	return max(time.Duration(p.Hold+p.StaleAfter+p.Warmup), time.Duration(p.ManualGrace), (judgedSteps+provingSteps)*step) + 2*step
}

// ready returns the fewest nodes that served between from and to, or 0 if that is not known.
func (f Fleet) ready(from, to time.Time) int {
	if f.Since.IsZero() || from.Before(f.Since) {
		return 0
	}
	fewest := f.Nodes
	for i := len(f.Changes) - 1; i >= 0; i-- {
		switch change := f.Changes[i]; {
		case change.At.After(to):
			fewest = change.From
		case change.At.After(from), change.Ready.After(from), change.Ready.IsZero() && !change.Manual && i == len(f.Changes)-1:
			fewest = min(fewest, change.From)
		default:
			return fewest
		}
	}
	return fewest
}
