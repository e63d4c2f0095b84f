//go:build faults && linux

package faults

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"time"
)

// The policy of every cluster. A step is a minute, and a node may take a demand of perNode.
const (
	fewest, most    = 2, 7
	mostOut, mostIn = 3, 2
	perNode         = 50
	// historySpan is how much of the past is imported or backfilled.
	historySpan = 24 * time.Hour
)

// cycle is the count that the load needs in each minute. It runs into both bounds and both step limits.
var cycle = []int{1, 9, 9, 4, 6, 1}

type cluster struct {
	name string
	// A cluster is polled from a source, or else pushed to. It trains a model, or else control is reactive.
	polled, trained bool
	hold, tick      time.Duration
	phase           int
	// steadyFrom is the Unix minute from which the load stays as it is, or 0.
	steadyFrom atomic.Int64
}

func newClusters(random *rand.Rand) (clusters []*cluster) {
	for i, phase := range random.Perm(12) {
		c := &cluster{
			name: fmt.Sprint("pushed", i), polled: i%3 == 2, trained: i < 5, phase: phase,
			hold: time.Duration(10+4*i) * time.Second, tick: time.Duration(7+random.IntN(6)) * time.Second,
		}
		if c.polled {
			c.name = fmt.Sprint("polled", i)
		}
		clusters = append(clusters, c)
	}
	return clusters
}

func minuteOf(t time.Time) int64 { return t.Unix() / 60 }

// need is the count that the load of a minute needs, bounds aside.
func (c *cluster) need(minute int64) int {
	if from := c.steadyFrom.Load(); from > 0 && minute >= from {
		return c.finalNeed()
	}
	return cycle[(int(minute)+c.phase)%len(cycle)]
}

// finalNeed is the maximum for a cluster with a model, whose forecast may rightly keep more nodes than the load needs.
func (c *cluster) finalNeed() int {
	if c.trained {
		return most
	}
	return 5
}

// load differs a little from sample to sample, so that a stored value shows which one it is.
func (c *cluster) load(at time.Time) float64 {
	return (float64(c.need(minuteOf(at)))-0.5)*perNode + float64(at.UnixMicro()%997)/1024
}

// configuration differs between replicas only in the path of the mocks, by which those know their caller.
func configuration(clusters []*cluster, mocks string) string {
	var text strings.Builder
	fmt.Fprintf(&text, `
connections:
  - {name: scaler, webhook: {url: "%s/scaler", secret: {env: SCALER_SECRET}}}
  - {name: metrics, prometheus: {url: "%[1]s"}}
clusters:`, mocks)
	for _, c := range clusters {
		fmt.Fprintf(&text, `
  - name: %s
    mode: auto
    step: 1m
    horizon: 6
    cron: "@every %s"
    check_every: 5s
    learn_lead: false
    provider: {webhook: {connection: scaler}}
    policy: {capacity: %d, target: 0.5, min: %d, max: %d, max_out: %d, max_in: %d, hold: %s, lead: 0s, warmup: 0s, change_cost: 0}`,
			c.name, c.tick, 2*perNode, fewest, most, mostOut, mostIn, c.hold)
		if c.polled {
			fmt.Fprintf(&text, "\n    source: {prometheus: {connection: metrics, query: %s}, poll_every: 5s, reread: 1m, backfill_days: 1}", c.name)
		}
		if c.trained {
			text.WriteString("\n    model: mlp")
		} else {
			// With nothing to learn from there is no forecast, so the load alone sets the count.
			text.WriteString("\n    model: seasonal\n    exclude: [{from: 2000-01-01T00:00:00Z, to: 2200-01-01T00:00:00Z}]")
		}
	}
	return text.String()
}
