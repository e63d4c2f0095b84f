package loop

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	// watchEvery is the time between looks at a change that is under way.
	watchEvery = 15 * time.Second
	// retryAfter is the wait after a pass that failed.
	retryAfter  = 15 * time.Second
	passTimeout = 2 * time.Minute
)

// pass is one tick or check of one cluster.
type pass struct {
	*Loop
	ledger
	tick, historical bool

	// target is nil without a provider. status is nil then too, or if reading it gave unreachable.
	target      dbadapters.Target
	status      *dbadapters.Status
	unreachable error
	// sourceTrouble says why the latest poll of the source failed, if it did.
	sourceTrouble string

	outlook outlook
	report  store.Report
	plan    store.Plan
	// recorded says that the decision and its plan are worth keeping, and sends that the open
	// operation goes to the provider after the commit.
	recorded, sends bool
	episodes        []store.Alert
}

// control makes a pass over a cluster, if one is due.
func (l *Loop) control(ctx context.Context, id int64) error {
	cluster, err := l.Store.ClusterByID(ctx, id)
	now := l.Now()
	if errors.Is(err, store.ErrNotFound) || err == nil && cluster.DueAt.After(now) {
		return nil
	}
	if err != nil {
		return err
	}
	p := &pass{Loop: l, ledger: ledger{now: now, cluster: cluster}, historical: history.Historical(cluster, now)}
	p.tick = !cluster.TickAt.After(now) || cluster.Report == nil || cluster.Report.Historical != p.historical
	started := time.Now()
	err = guarded(func() error { return p.run(ctx) })
	if errors.Is(err, store.ErrConflict) {
		// Whoever came first has done the work, or has left it due.
		return nil
	}
	l.metrics.passSeconds.WithLabelValues(p.trigger()).Observe(time.Since(started).Seconds())
	l.metrics.delaySeconds.Observe(now.Sub(cluster.DueAt).Seconds())
	count(l.metrics.passes, err)
	if err == nil || errors.Is(ctx.Err(), context.Canceled) || store.Unavailable(err) && ctx.Err() == nil {
		return err
	}
	ctx, cancel := finishing(ctx)
	defer cancel()
	return errors.Join(fmt.Errorf("cluster %s: %w", cluster.Name, err), l.Store.PostponeCluster(ctx, id, l.Now().Add(retryAfter)))
}

func (p *pass) trigger() string {
	if p.tick {
		return "tick"
	}
	return "check"
}

// guarded turns a panic into an error, so that a fault in a model or an adapter is one cluster's alone.
func guarded(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v", cause)
		}
	}()
	return work()
}

func (p *pass) run(ctx context.Context) error {
	// The slow part comes first, so that the decision rests on a fresh look at the provider.
	if err := p.foresee(ctx); err != nil {
		return err
	}
	settings := p.cluster.Settings
	if err := p.loadOperations(ctx, p.Store.Queries, p.now.Add(-settings.Policy.Memory(settings.Grid()))); err != nil {
		return err
	}
	if err := p.readSourceTrouble(ctx); err != nil {
		return err
	}
	p.readProvider(ctx)
	p.now = p.Now()
	p.track()
	if err := p.decide(ctx); err != nil {
		return err
	}
	p.act()
	if err := p.watchConditions(ctx); err != nil {
		return err
	}
	if err := p.schedule(); err != nil {
		return err
	}

	// The call's time runs from before the commit, so it is over by the operation's CallUntil.
	call, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	if p.sends {
		p.open().CallUntil = p.Now().Add(callTimeout + callMargin)
	}
	if err := p.Store.InTx(ctx, func(q store.Queries) error { return p.commit(ctx, q) }); err != nil {
		return err
	}
	p.logEntries(p.entries)
	if !p.sends {
		return nil
	}
	return p.send(call, p.target, p.cluster.Name, *p.open())
}

// schedule sets when the cluster is due again.
func (p *pass) schedule() (err error) {
	c := &p.cluster
	if p.tick {
		if c.TickAt, err = c.Settings.NextTick(p.now); err != nil {
			return err
		}
	}
	every := time.Duration(c.Settings.CheckEvery)
	if op := p.open(); op != nil && op.State != store.OpProposed {
		every = min(every, watchEvery)
	}
	if c.DueAt = p.now.Truncate(every).Add(every); c.TickAt.Before(c.DueAt) {
		c.DueAt = c.TickAt
	}
	return nil
}

func (p *pass) commit(ctx context.Context, q store.Queries) error {
	id := p.cluster.ID
	p.cluster.Report = &p.report
	err := p.save(ctx, q)
	if err == nil && p.recorded && (p.tick || !p.historical) {
		err = q.AddPlan(ctx, id, p.plan)
	}
	if err == nil && p.tick && p.outlook.forecast != nil {
		p.outlook.forecast.Provenance = p.plan.Provenance
		err = q.AddForecast(ctx, id, *p.outlook.forecast)
	}
	if expected := p.report.Decision.Expected; err == nil && expected != nil && p.startsStep(*expected) {
		err = q.AddExpectation(ctx, id, *expected)
	}
	if err == nil && p.outlook.retrain != "" {
		err = q.RequestTraining(ctx, id, p.now, p.outlook.retrain)
	}
	if err != nil {
		return err
	}
	return p.saveEpisodes(ctx, q)
}

// startsStep reports whether this is the first pass of a step to expect anything of it.
func (p *pass) startsStep(expected controller.Expectation) bool {
	before := p.outlook.expected
	return len(before) == 0 || before[len(before)-1].Time.Before(expected.Time)
}

// logEntries logs audit entries once they are committed.
func (l *Loop) logEntries(entries []store.Entry) {
	for _, entry := range entries {
		level := slog.LevelInfo
		switch {
		case entry.Kind == store.AlertEntry:
			level = slog.LevelWarn
		case entry.Decision != nil && entry.Decision.Outcome == store.NoChange:
			level = slog.LevelDebug
		}
		fields := []slog.Attr{slog.String("cluster", entry.Cluster), slog.String("kind", string(entry.Kind))}
		if d := entry.Decision; d != nil {
			fields = append(fields, slog.String("outcome", string(d.Outcome)), slog.Int("from", d.Current), slog.Int("to", d.Nodes))
		}
		l.Log.LogAttrs(context.Background(), level, entry.Message, fields...)
	}
}
