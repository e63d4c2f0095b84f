package loop

import (
	"crypto/rand"
	"fmt"
	"time"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// act takes the decision as far as the mode, the open operation and the back-off allow, and records it.
func (p *pass) act() {
	decision, before := &p.report.Decision, p.cluster.Report
	p.reviewOpen()
	outcome, obstacle := p.proceed()
	decision.Outcome = outcome

	move := fromTo(decision.Current, decision.Nodes)
	if op := p.open(); outcome == store.Requested || outcome == store.Proposed {
		move = fromTo(op.From, op.To)
	}
	var deed string
	switch outcome {
	case store.NoChange:
		deed = "Keeps " + nodes(decision.Current)
	case store.Requested:
		deed = "Scales " + move
	case store.Proposed:
		deed = "Proposes to scale " + move
	default:
		deed = "Would scale " + move
	}
	p.report.Summary = deed + ", because " + decision.Reason + "."
	if obstacle != "" {
		p.report.Summary += " " + obstacle + "."
	}

	// A check is recorded when it acts, or first finds that more nodes are needed.
	p.recorded = p.tick || p.sends ||
		decision.Nodes > decision.Current && (decision.Nodes != before.Decision.Nodes || outcome != before.Decision.Outcome)
	if p.recorded {
		p.note(store.DecisionEntry, "%s", p.report.Summary)
		p.entries[len(p.entries)-1].Decision = decision
	}
}

// reviewOpen ends an operation that has not reached the provider and should no longer go there.
func (p *pass) reviewOpen() {
	op, c, decision := p.open(), p.cluster, p.report.Decision
	// Whether a request has arrived is not known during its call, nor while the provider is out of reach.
	if op == nil || op.State == store.OpAccepted || op.State == store.OpSending && (p.now.Before(op.CallUntil) || p.status == nil) {
		return
	}
	unsent, want := op.State != store.OpSending, p.withinStride(decision.Current, decision.Nodes)
	sameWay := want != op.From && want > op.From == (op.To > op.From)
	switch {
	case unsent && !p.now.Before(op.Deadline):
		p.finish(op, store.OpExpired, "it was not approved and carried out by "+clock(op.Deadline))
	case c.Pause.Active(p.now):
		p.finish(op, store.OpWithdrawn, "the cluster was paused")
	case c.Mode == config.Observe, c.Mode == config.Auto && op.State == store.OpProposed, c.Mode == config.Approve && !unsent && op.Approver == "":
		p.finish(op, store.OpWithdrawn, "the mode is now "+string(c.Mode))
	case op.From != decision.Current:
		p.finish(op, store.OpWithdrawn, "the cluster now has "+nodes(decision.Current))
	case !sameWay, op.State == store.OpProposed && want > op.To && want > op.From,
		op.State == store.OpSending && want != op.To && (op.Approver == "" || between(want, op.From, op.To)):
		p.finish(op, store.OpWithdrawn, "the plan now calls for "+nodes(want))
	}
}

// proceed begins or continues an operation, or says what is in the way.
func (p *pass) proceed() (outcome store.Outcome, obstacle string) {
	c, decision, op := &p.cluster, p.report.Decision, p.open()
	from, to := decision.Current, p.withinStride(decision.Current, decision.Nodes)
	backoff, rejected := c.State.Backoff(from, to), c.State.Rejected
	switch {
	case from == to:
		return store.NoChange, ""
	case c.Pause.Active(p.now):
		return store.Paused, c.Pause.Author + " has paused the cluster"
	case c.Mode == config.Observe:
		return store.Observed, "The mode is observe"
	case p.status == nil:
		return store.Waiting, fmt.Sprintf("The provider cannot be read: %v", p.unreachable)
	case op != nil && op.State == store.OpProposed:
		return store.Proposed, awaiting(op)
	case op != nil && p.now.Before(op.CallUntil), op != nil && op.State == store.OpAccepted && !p.mayAmend(op):
		return store.Waiting, "The " + change(op) + " is under way"
	case p.now.Before(backoff.Until):
		return store.Waiting, fmt.Sprintf("The next attempt is at %s, since %s", clock(backoff.Until), backoff.Message)
	case op != nil && op.State != store.OpAccepted:
		// An approval covers any part of its change.
		if between(to, op.From, op.To) {
			op.To = to
		}
		return p.dispatch(op), ""
	case to < from && !p.tick:
		return store.Waiting, "A scale-in waits for the next tick"
	case c.Mode == config.Auto:
		if op != nil {
			p.finish(op, store.OpSuperseded, "more nodes are needed")
		}
		op = p.begin()
		// A floor that the provider does not tell of is found by halving the way to it.
		if refused := backoff.Refused; to < from && refused != nil && to <= *refused && from-*refused > 1 {
			op.To = (from + *refused) / 2
			obstacle = "The provider has refused " + nodes(*refused)
		}
		return p.dispatch(op), obstacle
	case p.now.Before(rejected.Until) && from == rejected.From && (to < from && rejected.To < from || between(to, from, rejected.To)):
		return store.Waiting, fmt.Sprintf("%s rejected that, which stands until %s", rejected.Author, clock(rejected.Until))
	}
	op = p.begin()
	op.State, op.Deadline = store.OpProposed, p.now.Add(time.Duration(c.Settings.ApprovalTimeout))
	return store.Proposed, awaiting(op)
}

func awaiting(op *store.Operation) string { return "It awaits approval until " + clock(op.Deadline) }

// mayAmend reports whether a request for more nodes may replace a change that is under way.
func (p *pass) mayAmend(op *store.Operation) bool {
	return p.cluster.Mode == config.Auto && p.status.Amendable && p.status.Requested == op.To && p.report.Decision.Nodes > op.To
}

func (p *pass) begin() *store.Operation {
	decision := p.report.Decision
	p.operations = append(p.operations, store.Operation{
		Key: "headroom-" + rand.Text(), From: decision.Current, To: p.withinStride(decision.Current, decision.Nodes), Reason: decision.Reason, CreatedAt: p.now,
	})
	return &p.operations[len(p.operations)-1]
}

// withinStride shortens a change to what the provider takes in one request.
func (p *pass) withinStride(from, to int) int {
	if p.status == nil || p.status.Stride <= 0 {
		return to
	}
	return min(max(to, from-p.status.Stride), from+p.status.Stride)
}

// dispatch marks an operation to be sent once the pass has committed.
func (p *pass) dispatch(op *store.Operation) store.Outcome {
	if op.Attempts == 0 {
		op.Deadline = p.now.Add(time.Duration(max(p.cluster.Settings.OperationTimeout, 2*p.lead())))
	}
	op.State, op.SentAt = store.OpSending, p.now
	op.Attempts++
	p.sends = true
	return store.Requested
}
