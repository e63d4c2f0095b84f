package lp

import "slices"

// solveExact runs a dynamic programme backwards over node counts. The cost from a step onward is
// convex in the count, so each step has a band: below it adding pays, above it removing does.
func (c corridor) solveExact() []int {
	n := len(c.low)
	size := max(slices.Max(c.high), c.current) + 1
	type band struct{ low, high, addUpTo, removeDownTo int }
	bands := make([]band, n)
	move := func(t, from int) int {
		b := bands[t]
		return clamp(clamp(from, b.addUpTo, b.removeDownTo), max(b.low, from-c.in[t]), min(b.high, from+c.out[t]))
	}

	cost, later := make([]int, size), make([]int, size)
	for t := n - 1; t >= 0; t-- {
		b := band{low: c.low[t], high: c.high[t]}
		if t < n-1 {
			b.low, b.high = max(b.low, bands[t+1].low-c.out[t+1]), min(b.high, bands[t+1].high+c.in[t+1])
		}
		b.addUpTo, b.removeDownTo = b.low, b.low
		for x := b.low; x <= b.high; x++ {
			cost[x] = nodeCost * x
			if t < n-1 {
				next := move(t+1, x)
				cost[x] += c.changeCost*max(next-x, x-next) + later[next]
			}
			if x > b.low && cost[x]-cost[x-1] < -c.changeCost {
				b.addUpTo = x
			}
			if x > b.low && cost[x]-cost[x-1] < c.changeCost {
				b.removeDownTo = x
			}
		}
		bands[t] = b
		cost, later = later, cost
	}

	nodes, count := make([]int, n), c.current
	for t := range nodes {
		count = move(t, count)
		nodes[t] = count
	}
	return nodes
}
