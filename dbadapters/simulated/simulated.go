// Package simulated is a database cluster in memory, for the demo and for tests. Its nodes take
// time to start, run hot while they warm up, and drain before they leave; its provider can be
// made to fail in the ways that real ones do.
//
// It imports dbadapters, and takes the time from its caller.
package simulated

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
)

// Config describes a cluster.
type Config struct {
	// Now tells the time. Nil means the wall clock.
	Now func() time.Time
	// Nodes is the count at the start, the writer included. There is always a writer.
	Nodes int
	// StartUp is how long a new node takes to serve, WarmUp how long it then shows full load,
	// and Drain how long a node takes to leave.
	StartUp, WarmUp, Drain time.Duration
	// Serial makes the provider refuse requests while a change is under way.
	Serial bool
	// Capacity is the load that fills a node. Zero means 100.
	Capacity float64
	// Demand gives the total load at a time. Nil means that there are no samples.
	Demand func(time.Time) float64
}

// Faults are the ways in which the provider misbehaves. The zero value is a healthy provider.
type Faults struct {
	// Unreachable fails every call to the provider.
	Unreachable bool
	// LoseRequests fails Scale before it has any effect, and LoseReplies after.
	LoseRequests, LoseReplies bool
	// RefuseUnder refuses requests for fewer nodes than this.
	RefuseUnder int
	// Stall accepts new nodes that never start, and FailStarts ones that fail in place of starting.
	Stall, FailStarts bool
}

// Node is a member of the cluster.
type Node struct {
	Name   string
	Writer bool
	// Foreign marks a node that Headroom did not create.
	Foreign     bool
	Connections int
	Draining    bool
}

type member struct {
	Node
	// The member serves from readyAt until leftAt. It shows full load until warmAt.
	readyAt, warmAt, leftAt time.Time
	stalled, doomed         bool
}

func (m *member) serves(t time.Time) bool {
	return !m.stalled && !m.doomed && !t.Before(m.readyAt) && (m.leftAt.IsZero() || t.Before(m.leftAt))
}

// Cluster is a dbadapters.Target and a dbadapters.Source.
type Cluster struct {
	config Config

	mu      sync.Mutex
	members []*member
	faults  Faults
	failure string
}

var (
	_ dbadapters.Target = (*Cluster)(nil)
	_ dbadapters.Source = (*Cluster)(nil)
)

// New returns a cluster whose nodes have always been serving.
func New(config Config) *Cluster {
	if config.Now == nil {
		config.Now = time.Now
	}
	config.Capacity = cmp.Or(config.Capacity, 100)
	c := &Cluster{config: config, members: []*member{{Node: Node{Name: "writer", Writer: true}}}}
	for range config.Nodes - 1 {
		c.members = append(c.members, &member{Node: Node{Name: c.freeName(time.Time{})}})
	}
	return c
}

// Status implements dbadapters.Target.
func (c *Cluster) Status(ctx context.Context) (dbadapters.Status, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.reach(ctx); err != nil {
		return dbadapters.Status{}, err
	}
	return c.status(c.settle()), nil
}

func (c *Cluster) status(now time.Time) dbadapters.Status {
	status := dbadapters.Status{Amendable: !c.config.Serial, Failure: c.failure}
	for _, m := range c.present(now) {
		if m.leftAt.IsZero() && (m.Writer || m.Foreign) {
			status.Fewest++
		}
		switch {
		case !m.leftAt.IsZero():
			status.Draining++
		case m.serves(now):
			status.Requested++
			status.Ready++
		default:
			status.Requested++
		}
	}
	return status
}

// Scale implements dbadapters.Target. It removes nodes that have not started first, and then
// those with the fewest connections.
func (c *Cluster) Scale(ctx context.Context, request dbadapters.Request) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.reach(ctx); err != nil {
		return err
	}
	now := c.settle()
	status := c.status(now)
	switch {
	case c.faults.LoseRequests:
		return errors.New("the request timed out")
	case request.Nodes < c.faults.RefuseUnder:
		return &dbadapters.RefusedError{Message: fmt.Sprintf("the cluster must keep at least %d nodes", c.faults.RefuseUnder)}
	case c.config.Serial && request.Nodes != status.Requested && (status.Ready < status.Requested || status.Draining > 0):
		return &dbadapters.RefusedError{Message: "another change is under way"}
	}
	if err := c.resize(now, request.Nodes, false); err != nil {
		return err
	}
	if c.faults.LoseReplies {
		return errors.New("the reply timed out")
	}
	return nil
}

// Resize changes the count as a person would at the provider's console. Nodes added so are foreign.
func (c *Cluster) Resize(nodes int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.resize(c.settle(), nodes, true)
}

func (c *Cluster) resize(now time.Time, nodes int, byHand bool) error {
	change := nodes - c.status(now).Requested
	removable := slices.DeleteFunc(c.present(now), func(m *member) bool {
		return m.Writer || !m.leftAt.IsZero() || m.Foreign && !byHand
	})
	if -change > len(removable) {
		return &dbadapters.RefusedError{Message: fmt.Sprintf(
			"only %d nodes may be removed: the others are the writer or were not created by Headroom", len(removable))}
	}
	c.failure = ""
	for range change {
		ready := now.Add(c.config.StartUp)
		c.members = append(c.members, &member{
			Node:    Node{Name: c.freeName(now), Foreign: byHand},
			readyAt: ready, warmAt: ready.Add(c.config.WarmUp),
			stalled: c.faults.Stall, doomed: c.faults.FailStarts,
		})
	}
	loss := func(m *member) int {
		if !m.serves(now) {
			return -1
		}
		return m.Connections
	}
	slices.Reverse(removable)
	slices.SortStableFunc(removable, func(a, b *member) int { return cmp.Compare(loss(a), loss(b)) })
	for _, m := range removable[:max(0, -change)] {
		m.leftAt = now
	}
	return nil
}

// SetFaults replaces the provider's faults. Stalled nodes start afresh once Stall is lifted.
func (c *Cluster) SetFaults(faults Faults) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.faults = faults
	ready := c.config.Now().Add(c.config.StartUp)
	for _, m := range c.members {
		if m.stalled && !faults.Stall {
			m.stalled, m.readyAt, m.warmAt = false, ready, ready.Add(c.config.WarmUp)
		}
	}
}

// SetConnections sets the number of clients on the named node.
func (c *Cluster) SetConnections(node string, connections int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, m := range c.members {
		if m.Name == node {
			m.Connections = connections
		}
	}
}

// Nodes lists the members that serve, are starting or are draining.
func (c *Cluster) Nodes() []Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	var nodes []Node
	for _, m := range c.present(c.settle()) {
		node := m.Node
		node.Draining = !m.leftAt.IsZero()
		nodes = append(nodes, node)
	}
	return nodes
}

func (c *Cluster) reach(ctx context.Context) error {
	if c.faults.Unreachable {
		return errors.New("the provider cannot be reached")
	}
	return ctx.Err()
}

// settle applies the failures that are due, forgets members that left long ago, and returns the time.
func (c *Cluster) settle() time.Time {
	now := c.config.Now()
	c.members = slices.DeleteFunc(c.members, func(m *member) bool {
		failed := m.doomed && m.leftAt.IsZero() && !now.Before(m.readyAt)
		if failed {
			c.failure = "there is no capacity for a new node in this zone"
		}
		return failed || !m.leftAt.IsZero() && now.Sub(m.leftAt) > c.config.Drain+24*time.Hour
	})
	return now
}

func (c *Cluster) present(now time.Time) []*member {
	return slices.DeleteFunc(slices.Clone(c.members), func(m *member) bool {
		return !m.leftAt.IsZero() && !now.Before(m.leftAt.Add(c.config.Drain))
	})
}

func (c *Cluster) freeName(now time.Time) string {
	present := c.present(now)
	for number := 1; ; number++ {
		name := fmt.Sprintf("reader-%d", number)
		if !slices.ContainsFunc(present, func(m *member) bool { return m.Name == name }) {
			return name
		}
	}
}
