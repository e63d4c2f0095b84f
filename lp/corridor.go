package lp

import "math"

// corridor is a Problem with its first aim settled: the plans that stay from low to high and
// within the step limits are exactly those with the least shortfall. There is always one.
type corridor struct {
	current   int
	low, high []int
	out, in   []int
	// changeCost is in quarters of a node-step.
	changeCost int
}

// nodeCost is the cost of one node-step, in the unit of corridor.changeCost.
const nodeCost = 4

// corridor rests on one fact: the stepwise maximum of two feasible plans is feasible. So there is
// a highest plan, no plan falls less short at any step, and shortfall needs no weight in the LP.
func (p Problem) corridor(floors []Step) corridor {
	n := len(p.Needs)
	all := make([]int, 4*n)
	c := corridor{current: p.Current, low: all[:n], high: all[n : 2*n], out: all[2*n : 3*n], in: all[3*n:]}
	low, high := p.Current, p.Current
	for t, need := range p.Needs {
		c.out[t], c.in[t] = min(need.MaxOut, MaxNodes), min(need.MaxIn, MaxNodes)
		least, most := low-c.in[t], high+c.out[t]
		low, high = clamp(need.Min, least, most), clamp(need.Max, least, most)
		c.low[t], c.high[t] = low, high
	}
	for t := n - 2; t >= 0; t-- {
		c.high[t] = min(c.high[t], c.high[t+1]+c.in[t+1])
	}
	top := p.Current
	for t := range n {
		c.low[t] = clamp(floors[t].Floor, c.low[t], c.high[t])
		top = max(top, c.low[t])
	}
	for t := range n {
		c.high[t] = min(c.high[t], top)
	}
	// Moving a run of steps by one node trades its length against at most two changes, so plans tie
	// only where twice the change cost is whole. Halfway to the next such cost, the best plan is
	// unique, and is the highest of the best plans for the cost given.
	c.changeCost = 2*int(math.Floor(2*min(p.ChangeCost, float64(n)))) + 1
	return c
}

func clamp(v, low, high int) int { return min(max(v, low), high) }
