package demo

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/lp"
	"github.com/headroomdb/headroom/series"
)

// livedSpan is how much of its past a new demo cluster has lived through.
const livedSpan = 7 * 24 * time.Hour

// record is what Headroom would have done with a cluster, and so what the console has to show at once.
type record struct {
	counts     []store.Count
	operations []store.Operation
	forecasts  []store.Forecast
	// nodes is the count at the end.
	nodes int
}

// stepMean returns the mean demand over the minutes from t on.
func (p profile) stepMean(t time.Time, width time.Duration) (sum float64) {
	for minute := time.Duration(0); minute < width; minute += time.Minute {
		sum += p.demand(t.Add(minute))
	}
	return sum / width.Minutes()
}

// live runs the controller through the last week, with the quick model trained on the weeks before.
func (p profile) live(ctx context.Context, c config.Cluster, now time.Time) (r record, err error) {
	step := c.Grid()
	history := series.Series{Start: now.Add(-pastSpan).Truncate(step).UTC(), Step: step, Values: make([]float64, pastSpan/step)}
	for i := range history.Values {
		history.Values[i] = p.stepMean(history.Time(i), step)
	}
	spec, from, demand := c.Spec(), history.Len()-int(livedSpan/step), controller.MeasureTotals(history)
	// Calibration, or a forecast at each step, would hold up the start by seconds.
	spec.Model, spec.Calibration = catalog.Quick, catalog.NoCalibration
	model, err := catalog.New(spec, nil)
	if err == nil {
		err = model.Fit(ctx, history.Slice(0, from))
	}
	if err != nil {
		return r, err
	}
	state := controller.State{Policy: c.Policy, Fleet: controller.Fleet{Nodes: c.Provider.Simulated.Nodes}, Solver: lp.Exact}
	for t := from; t < history.Len(); t++ {
		at := history.Time(t)
		if t == from || at.Minute() == 0 {
			forecast, err := model.Predict(ctx, history.Slice(0, t))
			if err != nil {
				return r, err
			}
			state.Forecast = forecast.Standard()
			stored := store.NewForecast(state.Forecast, nil)
			stored.Provenance = store.Provenance{Cluster: c.Name, MadeAt: at, Model: spec.Model}
			r.forecasts = append(r.forecasts, stored)
		}
		state.Demand = controller.Demand{History: history.Slice(0, t), Readings: demand.Readings[:t]}
		decision, err := controller.Decide(at, state)
		if err != nil {
			return r, err
		}
		r.follow(c, at, decision, &state.Fleet)
	}
	r.nodes = state.Fleet.Nodes
	return r, nil
}

// follow carries out a decision, unless the cluster is only observed.
func (r *record) follow(c config.Cluster, at time.Time, decision controller.Decision, fleet *controller.Fleet) {
	if c.Mode != config.Observe && decision.Nodes != fleet.Nodes {
		ready := at.Add(time.Duration(c.Provider.Simulated.StartUp))
		r.operations = append(r.operations, store.Operation{
			State: store.OpSucceeded, From: fleet.Nodes, To: decision.Nodes, Reason: decision.Reason, Attempts: 1, Applied: true,
			CreatedAt: at, SentAt: at, ReadyAt: ready, FinishedAt: ready,
		})
		fleet.Nodes, fleet.Changes = decision.Nodes, append(fleet.Changes, controller.Change{At: at, Ready: ready, From: fleet.Nodes, To: decision.Nodes})
	}
	if last := len(r.counts) - 1; last < 0 || r.counts[last].Nodes != fleet.Nodes || r.counts[last].Advised != decision.Nodes {
		r.counts = append(r.counts, store.Count{Time: at, Nodes: fleet.Nodes, Advised: decision.Nodes})
	}
}

func (r record) save(ctx context.Context, q store.Queries, name string) error {
	c, err := q.LockCluster(ctx, name)
	if err != nil {
		return err
	}
	// Another server may have started on the same database meanwhile.
	if before, err := q.Counts(ctx, []int64{c.ID}, time.Time{}); err != nil || len(before) > 0 {
		return err
	}
	for _, count := range r.counts {
		if err := q.AddCount(ctx, c.ID, count); err != nil {
			return err
		}
	}
	for _, op := range r.operations {
		if err := q.SaveOperation(ctx, c.ID, &op); err != nil {
			return err
		}
	}
	for _, forecast := range r.forecasts {
		if err := q.AddForecast(ctx, c.ID, forecast); err != nil {
			return err
		}
	}
	return nil
}
