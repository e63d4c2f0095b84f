package loop

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/headroomdb/headroom/internal/store"
)

// ledger is a cluster and its recent operations as they were read, with the changes to write back.
type ledger struct {
	now        time.Time
	cluster    store.Cluster
	operations []store.Operation
	// stored holds the operations as they were read.
	stored  []store.Operation
	entries []store.Entry
}

func (g *ledger) loadOperations(ctx context.Context, q store.Queries, from time.Time) (err error) {
	g.operations, err = q.RecentOperations(ctx, g.cluster.ID, from)
	g.stored = slices.Clone(g.operations)
	return err
}

// open returns the operation that is not finished, if any. It is valid until the next is added.
func (g *ledger) open() *store.Operation {
	for i := range g.operations {
		if g.operations[i].FinishedAt.IsZero() {
			return &g.operations[i]
		}
	}
	return nil
}

func (g *ledger) note(kind store.EntryKind, format string, args ...any) {
	g.entries = append(g.entries, store.Entry{Cluster: g.cluster.Name, Time: g.now, Kind: kind, Author: author, Message: fmt.Sprintf(format, args...)})
}

// finish ends an operation, and says why.
func (g *ledger) finish(op *store.Operation, state store.OperationState, why string) {
	op.State, op.FinishedAt, op.CallUntil, op.Message = state, g.now, time.Time{}, why
	g.note(store.OperationEntry, "The %s ended as %s: %s.", change(op), state, why)
}

// backOff puts off the next change in the operation's direction. Capacity is retried sooner than savings.
func (g *ledger) backOff(op *store.Operation, message string, definite bool) {
	backoff := g.cluster.State.Backoff(op.From, op.To)
	first, longest := 30*time.Second, 5*time.Minute
	if op.To < op.From {
		first, longest = 5*time.Minute, time.Hour
	}
	backoff.Failures++
	backoff.Until = g.now.Add(doubling(backoff.Failures, first, longest))
	backoff.Message, backoff.Definite = message, backoff.Definite || definite
}

// save returns store.ErrConflict if the cluster was written since it was read.
func (g *ledger) save(ctx context.Context, q store.Queries) error {
	if err := q.SaveCluster(ctx, &g.cluster); err != nil {
		return err
	}
	for i := range g.operations {
		if i < len(g.stored) && g.stored[i] == g.operations[i] {
			continue
		}
		if err := q.SaveOperation(ctx, g.cluster.ID, &g.operations[i]); err != nil {
			return err
		}
	}
	return q.AddEntries(ctx, g.entries...)
}

func change(op *store.Operation) string { return "change " + fromTo(op.From, op.To) }

func fromTo(from, to int) string { return fmt.Sprintf("from %d to %s", from, nodes(to)) }

func nodes(count int) string {
	if count == 1 {
		return "1 node"
	}
	return fmt.Sprintf("%d nodes", count)
}

func clock(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }
