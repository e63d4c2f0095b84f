package simulated

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
)

// Samples implements dbadapters.Source, with one sample for each node and whole minute up to now.
// Demand is spread evenly over the nodes that serve, and no node shows more than its capacity.
func (c *Cluster) Samples(ctx context.Context, from, to time.Time) ([]dbadapters.Sample, error) {
	if c.config.Demand == nil {
		return nil, ctx.Err()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.settle()
	var samples []dbadapters.Sample
	for t := from.Add(time.Minute - 1).Truncate(time.Minute); t.Before(to) && !t.After(now); t = t.Add(time.Minute) {
		var serving []*member
		for _, m := range c.members {
			if m.serves(t) {
				serving = append(serving, m)
			}
		}
		share := min(c.config.Demand(t)/float64(len(serving)), c.config.Capacity)
		for _, m := range serving {
			sample := dbadapters.Sample{Node: m.Name, Time: t, Value: share}
			if t.Before(m.warmAt) {
				sample.Value = c.config.Capacity
			}
			samples = append(samples, sample)
		}
	}
	return samples, ctx.Err()
}
