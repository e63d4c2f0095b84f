package loop

import (
	"fmt"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	// forgetAfter is how long after a back-off its failures still count.
	forgetAfter = time.Hour
	// The lead is learned from the last mostStartups scale-outs, once there are leastStartups.
	leastStartups, mostStartups = 3, 10
	// closeWatch is the longest break in watching that still lets a scale-out be timed.
	closeWatch = 2 * time.Minute
)

// track brings the ledger in line with what the provider reports.
func (p *pass) track() {
	state := &p.cluster.State
	for _, backoff := range []*store.Backoff{&state.Out, &state.In} {
		if p.now.Sub(backoff.Until) > forgetAfter {
			*backoff = store.Backoff{}
		}
	}
	if state.Since.IsZero() {
		p.forgetProvider()
	}
	if p.status == nil {
		if p.unreachable != nil && state.UnreachableSince.IsZero() {
			state.UnreachableSince = p.now
		}
		return
	}
	if state.Since.IsZero() {
		state.Nodes, state.Since = p.status.Requested, p.now
	}
	p.explainCount()
	if op := p.open(); op != nil && op.State == store.OpSending {
		p.trackSending(op)
	}
	if op := p.open(); op != nil && op.State == store.OpAccepted {
		p.trackAccepted(op)
	}
	for i := range p.operations {
		if op := &p.operations[i]; op.Applied && op.ReadyAt.IsZero() && !op.FinishedAt.IsZero() && p.settled(op) {
			op.ReadyAt = p.now
		}
	}
	state.Nodes, state.SeenAt, state.UnreachableSince = p.status.Requested, p.now, time.Time{}
}

// forgetProvider ends what was under way with a provider that the cluster no longer has.
func (p *pass) forgetProvider() {
	if op := p.open(); op != nil {
		p.finish(op, store.OpWithdrawn, "the cluster's provider was changed")
	}
	for i := range p.operations {
		if op := &p.operations[i]; op.Applied && op.ReadyAt.IsZero() {
			op.ReadyAt = p.now
		}
	}
}

func underWay(op *store.Operation) bool {
	return op != nil && (op.State == store.OpSending || op.State == store.OpAccepted)
}

func between(count, a, b int) bool { return min(a, b) <= count && count <= max(a, b) }

// explainCount puts a new count down to the open operation, to a failure, or else to a person.
func (p *pass) explainCount() {
	before, found, op := p.cluster.State.Nodes, p.status.Requested, p.open()
	switch {
	case found == before, underWay(op) && between(found, before, op.To):
	case found < before && p.status.Failure != "":
		if op == nil || op.State != store.OpAccepted {
			message := fmt.Sprintf("the count fell %s: %s", fromTo(before, found), p.status.Failure)
			p.note(store.OperationEntry, "Nodes failed: %s.", message)
			p.backOff(&store.Operation{From: found, To: before}, message, true)
		}
	default:
		if underWay(op) {
			op.Applied = true
			p.finish(op, store.OpSuperseded, "the count was changed outside Headroom")
		}
		p.operations = append(p.operations, store.Operation{
			State: store.OpManual, From: before, To: found, Reason: "someone changed the count outside Headroom",
			Applied: true, CreatedAt: p.now, FinishedAt: p.now,
		})
		p.note(store.OperationEntry, "Someone went %s outside Headroom. That stands for %s, unless the load or a schedule needs more nodes.", fromTo(before, found), p.cluster.Settings.Policy.ManualGrace)
	}
}

// trackSending finds out whether a request without a recorded answer has arrived.
func (p *pass) trackSending(op *store.Operation) {
	switch found := p.status.Requested; {
	case found == op.To:
		op.State, op.Applied, op.CallUntil, op.Message = store.OpAccepted, true, time.Time{}, ""
	case p.now.Before(op.CallUntil):
	case found != op.From && between(found, op.From, op.To):
		p.note(store.OperationEntry, "Of the %s, only the part to %d arrived.", change(op), found)
		op.State, op.Applied, op.CallUntil, op.To = store.OpAccepted, true, time.Time{}, found
	case !p.now.Before(op.Deadline):
		p.fail(op, "the provider did not take the request in time")
	}
}

func (p *pass) trackAccepted(op *store.Operation) {
	state, arrived := &p.cluster.State, p.status.Requested == op.To
	took := controller.Duration(p.now.Sub(op.SentAt).Round(time.Second))
	switch {
	case arrived && p.settled(op):
		op.State, op.FinishedAt = store.OpSucceeded, p.now
		p.note(store.OperationEntry, "The %s is complete after %s.", change(op), took)
		// A success that stops short of a refused scale-in does not show that the refusal has lifted.
		if backoff := state.Backoff(op.From, op.To); op.To > op.From || backoff.Refused == nil || op.To <= *backoff.Refused {
			*backoff = store.Backoff{}
		}
		if op.To > op.From && p.now.Sub(state.SeenAt) <= closeWatch {
			state.Startups = append(state.Startups[max(0, len(state.Startups)+1-mostStartups):], took)
		}
	case !arrived && p.status.Failure != "":
		p.fail(op, p.status.Failure)
	case p.now.Before(op.Deadline):
	case arrived:
		p.finish(op, store.OpStuck, fmt.Sprintf("after %s, %d of %s are ready and %d draining", took, p.status.Ready, nodes(op.To), p.status.Draining))
	default:
		p.fail(op, fmt.Sprintf("after %s, the provider still reports %s", took, nodes(p.status.Requested)))
	}
}

func (p *pass) fail(op *store.Operation, why string) {
	p.finish(op, store.OpFailed, why)
	p.backOff(op, "the "+change(op)+" failed: "+why, true)
}

// settled reports whether the nodes of an operation, as far as they are still asked for, have started or left.
func (p *pass) settled(op *store.Operation) bool {
	if op.To < op.From {
		return p.status.Draining == 0
	}
	return p.status.Ready >= min(op.To, p.status.Requested)
}

// lead returns the time that a new node takes: what four in five recent scale-outs took at most.
func (p *pass) lead() controller.Duration {
	settings, startups := p.cluster.Settings, slices.Sorted(slices.Values(p.cluster.State.Startups))
	if !settings.LearnLead || len(startups) < leastStartups {
		return settings.Policy.Lead
	}
	// Seconds are dropped, since they are mostly the wait for the next look and could cost a whole step.
	const minute = controller.Duration(time.Minute)
	return max(startups[(4*len(startups)-1)/5]/minute*minute, min(minute, settings.Policy.Lead))
}
