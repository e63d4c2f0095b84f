package controller

import (
	"fmt"
	"math"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/robust"
)

// The solver takes its forecast as final, and charges by the node. A loop gets a new forecast at
// every step, and each of its actions is an operation, whatever the size. The two rules here make
// up for that. Both only add to the first steps of a plan, and neither applies if changes are free.

// keepUntilSure lets a node go only at half the risk at which it would be added, so that a forecast
// that wavers around a count does not remove it and add it back.
func (d *draft) keepUntilSure(forecast forecasters.Forecast) {
	for t := range min(d.lead+1, forecast.Len()) {
		level := min((1+d.notes[t].level)/2, forecast.Levels[len(forecast.Levels)-1])
		demand := forecast.Quantile(t, level)
		count := robust.Nodes(demand, d.perNode(t))
		d.keep(count, d.now.Add(1), func() string {
			return fmt.Sprintf("a node goes only when it is clearly spare, and at %s the %.4g quantile reaches %s", d.stepClock(t), level, d.demandNeeds(demand, count, t))
		})
	}
}

// mergeScaleOuts adds to a scale-out those that are planned right after it, as long as each comes
// early by no more node-steps than half the change cost.
func (d *draft) mergeScaleOuts() {
	first, budget := d.needs[0], int(math.Ceil(d.policy.ChangeCostAt(d.grid.Step)/2))
	if d.solved[0].Nodes <= d.current {
		return
	}
	for t := 1; t <= budget && t < len(d.solved); t++ {
		count := d.solved[t].Nodes
		extra := count - d.solved[0].Nodes
		if extra < 0 || extra*t > budget || count > first.Max || count-d.current > first.MaxOut {
			return
		}
		for s := 0; s < t && extra > 0; s++ {
			d.solved[s].Nodes, d.solved[s].Shortfall, d.notes[s].mergedWith = count, max(0, d.solved[s].Floor-count), t
		}
	}
}
