// Package history turns a cluster's stored samples into demand, by the controller's rules. Demand
// per step is kept in the store, and measured again only where samples have changed. Old samples
// give way to that demand. It imports store, config and controller.
package history

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

const (
	day = 24 * time.Hour
	// historicalAfter is the age from which a history says nothing of the present.
	historicalAfter = day
	// chunk bounds the samples in memory at once.
	chunk = 14 * day
)

// Historical reports whether the cluster's history ended long before now.
func Historical(c store.Cluster, now time.Time) bool {
	return !c.LastSample.IsZero() && now.Sub(c.LastSample) > historicalAfter
}

// End returns the time from which the cluster is forecast: the start of the step that holds now,
// or the end of a historical cluster's last step.
func End(c store.Cluster, now time.Time) time.Time {
	step := c.Settings.Grid()
	if Historical(c, now) {
		return c.LastSample.Truncate(step).Add(step)
	}
	return now.Truncate(step)
}

// relevant returns how far back samples bear on the present: through the hold, and on whether a
// node is new or has fallen silent.
func relevant(c store.Cluster) time.Duration {
	policy := c.Settings.Policy
	return max(time.Duration(policy.Hold+policy.StaleAfter+policy.Warmup), time.Hour) + 2*c.Settings.Grid()
}

// Recent returns the demand that the controller decides on at a time, and the samples behind its readings.
func Recent(ctx context.Context, q store.Queries, c store.Cluster, at time.Time, fleet controller.Fleet) (controller.Demand, []controller.Sample, error) {
	step, policy := c.Settings.Grid(), c.Settings.Policy
	// The window reaches back from the latest sample, so that old data is seen to be old.
	from := at
	if !c.LastSample.IsZero() && c.LastSample.Before(at) {
		from = c.LastSample
	}
	samples, err := q.Samples(ctx, c.ID, from.Add(-relevant(c)), at.Add(time.Minute))
	if err != nil {
		return controller.Demand{}, nil, err
	}
	demand := controller.Measure(at, step, samples, fleet, policy)
	demand.History, err = q.Demand(ctx, c.ID, step, at.Add(-policy.Memory(step)), at.Truncate(step))
	return demand, samples, err
}

// Load brings the stored demand up to date, and returns at most span of it, up to End.
func Load(ctx context.Context, s *store.Store, c store.Cluster, now time.Time, span time.Duration) (series.Series, error) {
	err := s.InTx(ctx, func(q store.Queries) error {
		_, err := refresh(ctx, q, c, now)
		return err
	})
	if err != nil {
		return series.Series{}, err
	}
	end := End(c, now)
	return s.Demand(ctx, c.ID, c.Settings.Grid(), end.Add(-span), end)
}

// refresh brings the stored demand up to date, and leaves the cluster's feed locked.
func refresh(ctx context.Context, q store.Queries, c store.Cluster, now time.Time) (store.Feed, error) {
	feed, err := q.LockFeed(ctx, c.ID)
	if err != nil {
		return feed, err
	}
	step, policy := c.Settings.Grid(), c.Settings.Policy
	from, end := feed.MeasureFrom.Truncate(step), now.Truncate(step)
	if basis := fmt.Sprint(step, policy.Capacity, policy.Warmup); basis != feed.Basis {
		feed.Basis, from = basis, time.Time{}
	} else if feed.MeasureFrom.IsZero() {
		return feed, nil
	}
	if err := q.DeleteDemand(ctx, c.ID, from); err != nil {
		return feed, err
	}
	if err := measure(ctx, q, c, now, from); err != nil {
		return feed, err
	}
	// The last whole step stays open: it may read differently once the next samples are in.
	if feed.MeasureFrom = end.Add(-step); feed.Last.Before(feed.MeasureFrom) {
		feed.MeasureFrom = time.Time{}
	}
	return feed, q.SaveFeed(ctx, c.ID, feed)
}

// measure stores the demand of the whole steps between from and now.
func measure(ctx context.Context, q store.Queries, c store.Cluster, now, from time.Time) error {
	step, policy := c.Settings.Grid(), c.Settings.Policy
	lookBack := relevant(c)
	if now.Sub(from) > day {
		ctx = store.WithPatience(ctx, 35*time.Second)
	}
	operations, err := q.RecentOperations(ctx, c.ID, from.Add(-lookBack))
	if err != nil {
		return err
	}
	fleet := Fleet(c.State, operations, now)
	for from.Before(now.Truncate(step)) {
		next, err := q.NextSample(ctx, c.ID, from)
		if errors.Is(err, store.ErrNotFound) {
			return nil
		}
		if err != nil {
			return err
		}
		from = next.Truncate(step)
		to := from.Add(chunk)
		if to.After(now) {
			to = now
		}
		samples, err := q.Samples(ctx, c.ID, from.Add(-lookBack), to)
		if err != nil {
			return err
		}
		demand := controller.Measure(to, step, preferTotals(samples, step), fleet, policy).History
		if err := q.AddDemand(ctx, c.ID, demand.Slice(min(max(0, demand.Index(from)), demand.Len()), demand.Len())); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// preferTotals drops the samples of single nodes from each step that begins with a total, as an
// imported or rolled-up step does. One node's late samples then cannot pass for the whole cluster's.
// The samples are in order.
func preferTotals(samples []controller.Sample, step time.Duration) []controller.Sample {
	var until time.Time
	kept := samples[:0]
	for _, s := range samples {
		if s.Node == "" && s.Time.Equal(s.Time.Truncate(step)) {
			until = s.Time.Add(step)
		}
		if s.Node == "" || !s.Time.Before(until) {
			kept = append(kept, s)
		}
	}
	return kept
}

// Fleet returns what the controller needs to know of a cluster's count, given its recent operations.
func Fleet(state store.State, operations []store.Operation, now time.Time) controller.Fleet {
	fleet := controller.Fleet{Nodes: state.Nodes, Since: state.Since}
	for _, op := range operations {
		if !op.Applied {
			continue
		}
		change := controller.Change{At: op.SentAt, Ready: op.ReadyAt, From: op.From, To: op.To, Manual: op.State == store.OpManual}
		if change.Manual {
			change.At = op.CreatedAt
		}
		if change.Ready.IsZero() {
			// A zero time would do for the latest change only, and several can be under way.
			change.Ready = now.Add(time.Hour)
		}
		fleet.Changes = append(fleet.Changes, change)
	}
	return fleet
}
