// Package checkup tries a cluster's source and provider without changing anything, and says in
// words what is wrong with them. It imports config and dbadapters.
package checkup

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/config"
)

// Checkup is the result of a check.
type Checkup struct {
	OK       bool      `json:"ok" doc:"No finding is a problem."`
	Findings []Finding `json:"findings" nullable:"false"`
}

// Finding is one thing that a check found.
type Finding struct {
	Part    string `json:"part" enum:"source,provider,fit"`
	OK      bool   `json:"ok"`
	Message string `json:"message"`
}

func (c *Checkup) add(part string, ok bool, format string, args ...any) {
	c.OK = c.OK && ok
	c.Findings = append(c.Findings, Finding{Part: part, OK: ok, Message: fmt.Sprintf(format, args...)})
}

const (
	window          = time.Hour
	providerTimeout = 30 * time.Second
)

// Run checks a cluster. source and target are nil if it has none.
func Run(ctx context.Context, settings config.Cluster, source dbadapters.Source, target dbadapters.Target, now time.Time) Checkup {
	c := Checkup{OK: true}
	load := c.trySource(ctx, settings, source, now)
	status := c.tryProvider(ctx, settings.Policy, target)
	nodes := max(status.Ready, load.nodes)
	switch {
	case load.nodes > 0 && load.nodes < status.Ready:
		c.add("fit", false, "the source tells of fewer nodes (%d) than the provider has ready (%d), so none would be removed: have it cover them all", load.nodes, status.Ready)
	case nodes > 0 && load.total > 2*float64(nodes)*settings.Policy.Capacity:
		c.add("fit", false, "the load of %.4g is far more than %d times policy.capacity (%g): set that to what fills one node, in the source's unit", load.total, nodes, settings.Policy.Capacity)
	case nodes > 0 && load.total > 0:
		c.add("fit", true, "at a policy.capacity of %g, the nodes are %.1f%% busy", settings.Policy.Capacity, 100*load.total/settings.Policy.Capacity/float64(nodes))
	}
	return c
}

// latest is the load of the last few minutes. nodes is 0 if only a total is known.
type latest struct {
	time  time.Time
	total float64
	nodes int
}

func (c *Checkup) trySource(ctx context.Context, settings config.Cluster, source dbadapters.Source, now time.Time) latest {
	if source == nil {
		c.add("source", true, "there is none, so samples must be imported or pushed")
		return latest{}
	}
	timeout := settings.Source.Timing().Timeout
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	samples, err := source.Samples(ctx, now.Add(-window), now)
	load, usable := summarise(samples)
	switch age := now.Sub(load.time).Round(time.Second); {
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		c.add("source", false, "it gave no answer within %s: check its address, or raise source.timeout", controller.Duration(timeout))
	case err != nil:
		c.add("source", false, "%v", err)
	case usable == 0 && settings.Source.Local != nil:
		c.add("source", true, "there is no replica to measure yet")
	case usable == 0:
		c.add("source", false, "it answers, but has no usable sample of the last hour: check the query or the cluster's name")
	case age > time.Duration(settings.Policy.StaleAfter):
		c.add("source", false, "its latest sample is %s old, which is past policy.stale_after: check what feeds it, and its time zone", controller.Duration(age))
	case load.total == 0:
		c.add("source", false, "the load reads exactly 0, so no node would be removed: check the query")
	default:
		c.add("source", true, "%d samples in the last hour; the latest is %s old, and the load is %.4g", usable, controller.Duration(age), load.total)
		return load
	}
	return latest{}
}

func summarise(samples []dbadapters.Sample) (load latest, usable int) {
	last := map[string]dbadapters.Sample{}
	for _, s := range samples {
		if !(s.Value >= 0) || math.IsInf(s.Value, 0) {
			continue
		}
		if usable++; s.Time.After(last[s.Node].Time) {
			last[s.Node] = s
		}
		if s.Time.After(load.time) {
			load.time = s.Time
		}
	}
	if total, ok := last[""]; ok {
		return latest{time: total.Time, total: total.Value}, usable
	}
	for _, s := range last {
		if load.time.Sub(s.Time) <= 3*time.Minute {
			load.total, load.nodes = load.total+s.Value, load.nodes+1
		}
	}
	return load, usable
}

func (c *Checkup) tryProvider(ctx context.Context, policy controller.Policy, target dbadapters.Target) dbadapters.Status {
	if target == nil {
		c.add("provider", true, "there is none, so the cluster can only be observed")
		return dbadapters.Status{}
	}
	ctx, cancel := context.WithTimeout(ctx, providerTimeout)
	defer cancel()
	status, err := target.Status(ctx)
	if err != nil {
		c.add("provider", false, "%v", err)
		return dbadapters.Status{}
	}
	c.add("provider", true, "%d requested, %d ready, %d draining; it keeps at least %d", status.Requested, status.Ready, status.Draining, status.Fewest)
	if status.Failure != "" {
		c.add("provider", false, "a node has failed: %s", status.Failure)
	}
	if status.Fewest > policy.Max {
		c.add("provider", false, "it keeps more nodes than policy.max (%d) allows: raise that", policy.Max)
	}
	if status.Most > 0 && status.Most < policy.Min {
		c.add("provider", false, "it allows %d nodes, fewer than policy.min (%d): lower that", status.Most, policy.Min)
	}
	if checker, ok := target.(dbadapters.Checker); ok {
		if err := checker.Check(ctx); err != nil {
			c.add("provider", false, "it could not be scaled: %v", err)
		}
	}
	return status
}
