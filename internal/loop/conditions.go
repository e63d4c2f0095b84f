package loop

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	// The provider may be out of reach for unreachableAfter, or leave unansweredCalls, without an alert.
	unreachableAfter = 5 * time.Minute
	unansweredCalls  = 3
)

// linger is how long a condition must be gone for its episode to end, so that one that comes and goes alerts once.
func linger(kind alerts.Kind) time.Duration {
	switch kind {
	case alerts.Shortfall, alerts.LostCalibration:
		return 30 * time.Minute
	case alerts.StaleData:
		return 10 * time.Minute
	}
	return 0
}

// watchConditions opens and ends episodes, and leaves those that changed in the pass.
func (p *pass) watchConditions(ctx context.Context) error {
	open, err := p.Store.OpenAlerts(ctx, p.cluster.ID)
	if err != nil {
		return err
	}
	for _, kind := range alerts.Kinds() {
		i := slices.IndexFunc(open, func(a store.Alert) bool { return a.Kind == kind })
		message := p.condition(kind, i >= 0)
		if i < 0 {
			if message != "" {
				p.episodes = append(p.episodes, store.Alert{Cluster: p.cluster.ID, Kind: kind, Message: message, OpenedAt: p.now})
				p.note(store.AlertEntry, "Alert %s: %s.", kind, message)
			}
			continue
		}
		episode := open[i]
		switch {
		case message != "":
			episode.ClearSince = time.Time{}
		case episode.ClearSince.IsZero():
			episode.ClearSince = p.now
		}
		if message == "" && p.now.Sub(episode.ClearSince) >= linger(kind) {
			episode.ResolvedAt = p.now
			p.note(store.AlertEntry, "Alert %s is resolved.", kind)
		}
		if episode != open[i] {
			p.episodes = append(p.episodes, episode)
		}
	}
	return nil
}

// condition says what is wrong of one kind, or nothing.
func (p *pass) condition(kind alerts.Kind, open bool) string {
	state, decision := p.cluster.State, p.report.Decision
	switch kind {
	case alerts.Shortfall:
		if i := slices.IndexFunc(p.plan.Steps, func(s controller.PlanStep) bool { return s.Shortfall > 0 }); i >= 0 && !p.historical {
			step := p.plan.Steps[i]
			return fmt.Sprintf("the plan is %s short at %s: %s", nodes(step.Shortfall), clock(step.Time), step.Reason)
		}
	case alerts.StaleData:
		// An old file that was imported to be looked at is no outage.
		if open || !p.historical || p.live() {
			trouble := p.dataTrouble()
			if trouble != "" && p.sourceTrouble != "" {
				trouble += "; " + p.sourceTrouble
			}
			return trouble
		}
	case alerts.OperationFailed:
		for _, backoff := range []store.Backoff{state.Out, state.In} {
			if backoff.Definite || backoff.Failures >= unansweredCalls {
				return backoff.Message
			}
		}
	case alerts.OperationStuck:
		if i := slices.IndexFunc(p.operations, func(op store.Operation) bool { return op.State == store.OpStuck && op.ReadyAt.IsZero() }); i >= 0 {
			return "the " + change(&p.operations[i]) + " is stuck: " + p.operations[i].Message
		}
	case alerts.LostCalibration:
		if decision.Basis == controller.Inaccurate {
			return strings.Join(decision.Warnings, "; ")
		}
	case alerts.Unreachable:
		if p.unreachable != nil && p.now.Sub(state.UnreachableSince) >= unreachableAfter {
			return fmt.Sprintf("the provider has been out of reach since %s: %v", clock(state.UnreachableSince), p.unreachable)
		}
	case alerts.ApprovalNeeded:
		if op := p.open(); op != nil && op.State == store.OpProposed {
			return fmt.Sprintf("the %s awaits approval, because %s", change(op), op.Reason)
		}
	}
	return ""
}

// live reports whether the cluster stands for a running database, whose data should keep coming.
func (p *pass) live() bool { return p.target != nil || p.cluster.Settings.Source != nil }

// dataTrouble speaks of stale data at once, and of other doubtful data once it has lasted as long.
func (p *pass) dataTrouble() string {
	state, decision := &p.cluster.State, p.report.Decision
	var trouble string
	switch {
	case decision.Data == controller.Stale:
		return fmt.Sprintf("there has been no data since %s, so no node is removed", clock(p.cluster.LastSample))
	case decision.Data == controller.Partial:
		trouble = "some nodes have sent no data"
	case decision.Data == controller.Zero:
		trouble = "the load has read exactly 0"
	case decision.Data == controller.Missing && p.live():
		trouble = "there has been no data"
	default:
		state.SuspectSince = time.Time{}
		return ""
	}
	if state.SuspectSince.IsZero() {
		state.SuspectSince = p.now
	}
	if p.now.Sub(state.SuspectSince) < time.Duration(p.cluster.Settings.Policy.StaleAfter) {
		return ""
	}
	return fmt.Sprintf("%s since %s, so no node is removed", trouble, clock(state.SuspectSince))
}

// saveEpisodes queues each start and end for the webhooks, in the transaction that records it.
func (p *pass) saveEpisodes(ctx context.Context, q store.Queries) error {
	for _, episode := range p.episodes {
		opened, resolved := episode.ID == 0, !episode.ResolvedAt.IsZero()
		if err := q.SaveAlert(ctx, &episode); err != nil {
			return err
		}
		event := alerts.Event{Episode: episode.ID, Cluster: p.cluster.Name, Kind: episode.Kind, Message: episode.Message, Time: p.now.UTC(), Resolved: resolved}
		for _, webhook := range p.Webhooks {
			if (opened || resolved) && webhook.Wants(event) {
				if err := q.AddDelivery(ctx, webhook.Name, event); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
