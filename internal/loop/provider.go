package loop

import (
	"context"
	"errors"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	statusTimeout, callTimeout = 15 * time.Second, 30 * time.Second
	// callMargin allows for clocks that differ, and for a request that is still on the wire.
	callMargin = 15 * time.Second
)

func (p *pass) readProvider(ctx context.Context) {
	if p.cluster.Settings.Provider == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	p.target = p.Target(p.cluster)
	status, err := p.target.Status(ctx)
	switch {
	case err != nil:
		p.unreachable = errors.New(store.Text(err.Error()))
	case status.Ready < 0 || status.Requested < 0:
		p.unreachable = errors.New("it reports a negative count")
	default:
		status.Failure = store.Text(status.Failure)
		p.status = &status
	}
}

// redactor is a target whose answers may quote secrets, which it can cut out.
type redactor interface{ Redact(answer error) error }

// send is the only place where Headroom changes a cluster. The operation is stored already: if
// the answer is not, a later pass finds out from the provider what happened.
func (l *Loop) send(ctx context.Context, target dbadapters.Target, cluster string, sent store.Operation) error {
	// A process that was frozen may get here before its timers have fired.
	if deadline, _ := ctx.Deadline(); time.Until(deadline) <= 0 {
		return errors.New("the time for the call to the provider ran out before it began")
	}
	answer := target.Scale(ctx, dbadapters.Request{Nodes: sent.To, Key: sent.Key})
	if r, ok := target.(redactor); ok {
		answer = r.Redact(answer)
	}
	count(l.metrics.calls, answer)

	ctx, cancel := finishing(ctx)
	defer cancel()
	g := ledger{now: l.Now()}
	err := l.Store.InTx(ctx, func(q store.Queries) (err error) {
		if g.cluster, err = q.LockCluster(ctx, cluster); err != nil {
			return err
		}
		if err := g.loadOperations(ctx, q, g.now); err != nil {
			return err
		}
		op := g.open()
		if op == nil || op.ID != sent.ID || op.State != store.OpSending || op.Attempts != sent.Attempts {
			return nil
		}
		g.recordAnswer(op, answer)
		return g.save(ctx, q)
	})
	if err == nil {
		l.logEntries(g.entries)
	}
	return err
}

func (g *ledger) recordAnswer(op *store.Operation, answer error) {
	op.CallUntil = time.Time{}
	if answer == nil {
		op.State, op.Applied, op.Message = store.OpAccepted, true, ""
		return
	}
	message := store.Text(answer.Error())
	_, refused := errors.AsType[*dbadapters.RefusedError](answer)
	if refused {
		g.finish(op, store.OpRefused, message)
		g.backOff(op, "the provider refused the "+change(op)+": "+message, true)
		g.cluster.State.Backoff(op.From, op.To).Refused = new(op.To)
		return
	}
	op.Message = message
	g.note(store.OperationEntry, "The provider did not confirm the %s: %s.", change(op), message)
	g.backOff(op, "the provider did not confirm the "+change(op)+": "+message, false)
}
