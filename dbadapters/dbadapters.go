// Package dbadapters says what Headroom needs of a database: a Target whose nodes it can count
// and change, and a Source of their load. Each subpackage serves one system.
//
// It imports nothing else of Headroom. Implementations must be safe for concurrent use, and
// must return when their context ends.
package dbadapters

import (
	"context"
	"time"
)

// Target is a cluster whose number of compute nodes can be changed.
type Target interface {
	// Status reads the cluster's present state from the provider.
	Status(ctx context.Context) (Status, error)

	// Scale asks for a number of nodes, and returns once the provider has accepted. Repeating a
	// request is harmless. It removes neither the writer nor a node that Headroom did not create.
	//
	// A *RefusedError means that nothing changed. After any other error the request may or may
	// not have arrived.
	Scale(ctx context.Context, request Request) error
}

// Checker is a Target that can tell, without changing anything, what would make it refuse every
// request: a missing permission, say, or another autoscaler.
type Checker interface {
	Check(ctx context.Context) error
}

// Records keeps one document for a Target, such as the names of the nodes that it created.
type Records interface {
	// Load returns what was last saved, or nothing.
	Load(ctx context.Context) ([]byte, error)
	// Save returns once the document would survive a crash.
	Save(ctx context.Context, document []byte) error
}

// Secret returns a credential. An adapter calls it at each use, so the value may change.
type Secret func() (string, error)

// Read returns the value, which is empty for a nil Secret.
func (s Secret) Read() (string, error) {
	if s == nil {
		return "", nil
	}
	return s()
}

// Request asks for an absolute number of nodes.
type Request struct {
	Nodes int
	// Key is the same on every retry of one operation, and differs between operations. It is at
	// most 64 letters, digits and hyphens, to suit providers' idempotency tokens.
	Key string
}

// Status is a cluster as its provider sees it.
type Status struct {
	// Requested counts the nodes that serve or are starting, and Ready those that serve.
	Requested, Ready int
	// Draining counts the nodes that are on their way out. They are in neither count above.
	Draining int
	// Fewest is the lowest count that Scale could reach, given the writer, the nodes that Headroom
	// did not create, and the provider's own floor. It is 0 if that is not known.
	Fewest int
	// Most is the highest count that the provider allows, and Stride the most nodes that one
	// request may add or remove. Each is 0 if there is no such limit.
	Most, Stride int
	// Amendable says that the provider takes a request for more nodes while a change is under
	// way. Otherwise Headroom waits for that change to end.
	Amendable bool
	// Failure is the provider's message if the latest request was accepted and then failed.
	Failure string
}

// RefusedError is a provider's definite no.
type RefusedError struct {
	// Message is shown to the operator.
	Message string
}

func (e *RefusedError) Error() string { return e.Message }

// Source gives a cluster's load.
type Source interface {
	// Samples returns the measurements from from up to, but not including, to, in any order.
	// Headroom asks for the same period more than once, to pick up late data.
	Samples(ctx context.Context, from, to time.Time) ([]Sample, error)
}

// Sample is one measurement of load, in the unit of the cluster's node capacity.
type Sample struct {
	// Node is empty if Value is the total of the whole cluster.
	Node  string
	Time  time.Time
	Value float64
}
