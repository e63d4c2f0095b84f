// Package conformance is the test suite that every dbadapters.Target must pass. It imports dbadapters.
package conformance

import (
	"errors"
	"slices"
	"testing"

	"github.com/headroomdb/headroom/dbadapters"
)

// Fault is a way in which a provider misbehaves, until it is told otherwise.
type Fault int

// Throttled turns every call away. LoseReply carries out the next change, but does not answer.
// FailStarts accepts new nodes that never serve.
const (
	Healthy Fault = iota
	Throttled
	LoseReply
	FailStarts
)

// Node is a node as the provider itself knows it.
type Node struct {
	Name            string
	Writer, Foreign bool
}

// Provider is a cluster at rest, with room for three more nodes.
type Provider struct {
	// Open returns a new target for the cluster, as after a restart of Headroom.
	Open func() dbadapters.Target
	// Nodes lists those that serve or are starting, and the writer.
	Nodes func() []Node
	// Settle finishes what is under way. Until then, no new node serves.
	Settle func()
	Inject func(Fault)
	// Promote makes a writer of the newest node. It is nil if the provider chooses which node leaves.
	Promote func()
	// AddForeign adds a node as a person would. It is nil if nodes have no owners.
	AddForeign func()
}

type trial struct {
	*testing.T
	Provider
	// start is the target's count at the start, and others the nodes that it does not count.
	start, others int
}

// Run tests a target, each time on a cluster of its own.
func Run(t *testing.T, newProvider func(*testing.T) Provider) {
	for name, test := range map[string]func(trial){
		"repeats are harmless":      repeats,
		"bounds":                    bounds,
		"nodes in flight":           inFlight,
		"failed nodes":              failedNodes,
		"throttling":                throttling,
		"a lost reply":              lostReply,
		"never the writer":          keepsTheWriter,
		"never someone else's node": keepsForeignNodes,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := trial{T: t, Provider: newProvider(t)}
			c.start = c.status().Requested
			c.others = len(c.Nodes()) - c.start
			test(c)
		})
	}
}

func (c trial) status() dbadapters.Status {
	c.Helper()
	status, err := c.Open().Status(c.Context())
	if err != nil {
		c.Fatal(err)
	}
	return status
}

func (c trial) ask(nodes int, key string) error {
	return c.Open().Scale(c.Context(), dbadapters.Request{Nodes: nodes, Key: key})
}

func (c trial) scale(nodes int, key string) {
	c.Helper()
	if err := c.ask(nodes, key); err != nil {
		c.Fatalf("scale to %d: %v", nodes, err)
	}
}

// settleAt checks that the target and the provider itself come to rest at a count.
func (c trial) settleAt(nodes int) {
	c.Helper()
	c.Settle()
	status, really := c.status(), len(c.Nodes())-c.others
	if status.Requested != nodes || status.Ready != nodes || status.Draining != 0 || status.Failure != "" || really != nodes {
		c.Fatalf("the status is %+v and the provider has %d, want %d at rest", status, really, nodes)
	}
}

func refused(err error) bool {
	_, is := errors.AsType[*dbadapters.RefusedError](err)
	return is
}

func (c trial) wantRefused(nodes int) {
	c.Helper()
	before := c.Nodes()
	if err := c.ask(nodes, "refused"); !refused(err) || !slices.Equal(c.Nodes(), before) {
		c.Errorf("scale to %d: got %v and %v, want a refusal and %v", nodes, err, c.Nodes(), before)
	}
}

func repeats(c trial) {
	for _, request := range []dbadapters.Request{{Nodes: c.start + 2, Key: "out"}, {Nodes: c.start + 1, Key: "in"}} {
		c.scale(request.Nodes, request.Key)
		c.scale(request.Nodes, request.Key)
		c.settleAt(request.Nodes)
		before := c.Nodes()
		c.scale(request.Nodes, request.Key)
		c.scale(request.Nodes, "another")
		if c.settleAt(request.Nodes); !slices.Equal(c.Nodes(), before) {
			c.Errorf("a repeat has turned %v into %v", before, c.Nodes())
		}
	}
}

func bounds(c trial) {
	status := c.status()
	if status.Fewest < 1 || status.Fewest > c.start {
		c.Fatalf("the floor is %d of %d nodes", status.Fewest, c.start)
	}
	c.wantRefused(status.Fewest - 1)
	c.wantRefused(-1)
	if status.Most > 0 {
		c.wantRefused(status.Most + 1)
	}
	c.scale(status.Fewest, "floor")
	c.settleAt(status.Fewest)
}

func inFlight(c trial) {
	c.scale(c.start+1, "first")
	status := c.status()
	if status.Requested != c.start+1 || status.Ready != c.start {
		c.Fatalf("while one node starts beside %d, the status is %+v", c.start, status)
	}
	if !status.Amendable {
		c.wantRefused(c.start + 2)
		c.settleAt(c.start + 1)
	}
	c.scale(c.start+2, "second")
	c.settleAt(c.start + 2)
}

func failedNodes(c trial) {
	c.Inject(FailStarts)
	c.scale(c.start+1, "doomed")
	c.Settle()
	if status := c.status(); status.Ready != c.start || status.Requested == c.start && status.Failure == "" {
		c.Fatalf("after a new node has failed beside %d, the status is %+v", c.start, status)
	}
	c.Inject(Healthy)
	c.scale(c.start+1, "again")
	c.settleAt(c.start + 1)
}

func throttling(c trial) {
	c.Inject(Throttled)
	if status, err := c.Open().Status(c.Context()); err == nil {
		c.Errorf("a provider that does not answer has the status %+v", status)
	}
	if err := c.ask(c.start+1, "key"); err == nil || refused(err) {
		c.Errorf("got %v, want an error that is no refusal", err)
	}
	c.Inject(Healthy)
	c.settleAt(c.start)
	c.scale(c.start+1, "key")
	c.settleAt(c.start + 1)
}

func lostReply(c trial) {
	// The way back shows that the new nodes are known to be Headroom's.
	for _, request := range []dbadapters.Request{{Nodes: c.start + 2, Key: "out"}, {Nodes: c.start, Key: "in"}} {
		c.Inject(LoseReply)
		if err := c.ask(request.Nodes, request.Key); refused(err) {
			c.Errorf("a change that arrived is said to be refused: %v", err)
		}
		c.Inject(Healthy)
		c.scale(request.Nodes, request.Key)
		c.settleAt(request.Nodes)
	}
}

// keeps scales in as far as the target says that it can, and checks that the marked nodes stay.
func (c trial) keeps(marked func(Node) bool) {
	c.Helper()
	only := func() []Node { return slices.DeleteFunc(c.Nodes(), func(n Node) bool { return !marked(n) }) }
	before, floor := only(), c.status().Fewest
	c.wantRefused(floor - 1)
	c.scale(floor, "in")
	c.Settle()
	if after := only(); len(before) == 0 || !slices.Equal(after, before) || c.status().Requested != floor {
		c.Errorf("of %v, %v are left, and the status is %+v", before, after, c.status())
	}
}

func keepsTheWriter(c trial) {
	c.scale(c.start+2, "out")
	if c.settleAt(c.start + 2); c.Promote != nil {
		c.Promote()
	}
	c.keeps(func(n Node) bool { return n.Writer })
}

func keepsForeignNodes(c trial) {
	if c.AddForeign == nil {
		c.Skip("this provider's nodes have no owners")
	}
	c.scale(c.start+1, "before")
	c.Settle()
	c.AddForeign()
	c.Settle()
	c.scale(c.status().Requested+1, "after")
	c.Settle()
	c.keeps(func(n Node) bool { return n.Foreign })
}
