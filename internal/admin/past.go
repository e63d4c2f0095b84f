package admin

import (
	"context"
	"slices"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/store"
)

// PlanAt returns the plan that was a cluster's latest at a time, or is now if the time is zero.
func (s Service) PlanAt(ctx context.Context, name string, at time.Time) (store.Plan, error) {
	if at.IsZero() {
		return s.Plan(ctx, name)
	}
	return asOf(ctx, s, name, "plan", at, s.Store.PlanAt)
}

// ForecastAt is PlanAt for forecasts.
func (s Service) ForecastAt(ctx context.Context, name string, at time.Time) (store.Forecast, error) {
	if at.IsZero() {
		return s.Forecast(ctx, name)
	}
	return asOf(ctx, s, name, "forecast", at, s.Store.ForecastAt)
}

func asOf[T any](ctx context.Context, s Service, name, what string, at time.Time, read func(context.Context, int64, time.Time) (T, error)) (found T, err error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return found, err
	}
	found, err = read(ctx, c.ID, at)
	return found, missing(err, "%q had no %s at %s: ask for a later time", name, what, at.UTC().Format(time.RFC3339))
}

// PlanTimes returns when a cluster's plans were made, newest first. If before is zero, it starts with the latest.
func (s Service) PlanTimes(ctx context.Context, name string, before time.Time, limit int) ([]time.Time, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return nil, err
	}
	if before.IsZero() {
		before = s.Now().AddDate(1, 0, 0)
	}
	return s.Store.PlanTimes(ctx, c.ID, before, limit)
}

// Counts returns a cluster's count at from, and its changes since.
func (s Service) Counts(ctx context.Context, name string, from time.Time) ([]store.Count, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return nil, err
	}
	counts, err := s.Store.Counts(ctx, []int64{c.ID}, from)
	return append([]store.Count{}, counts[c.ID]...), err
}

// Coverage holds the forecasts that a cluster was really given against the demand that came.
type Coverage struct {
	Forecasts int                    `json:"forecasts" doc:"Those that were scored: one an hour, of the last week."`
	Models    []string               `json:"models" nullable:"false" doc:"The models that made them."`
	NextStep  []accuracy.LevelScores `json:"next_step" nullable:"false"`
	Horizon   []accuracy.LevelScores `json:"horizon" nullable:"false" doc:"Over all the steps ahead."`
}

// Coverage scores the last week's forecasts.
func (s Service) Coverage(ctx context.Context, name string) (Coverage, error) {
	coverage := Coverage{Models: []string{}, NextStep: []accuracy.LevelScores{}, Horizon: []accuracy.LevelScores{}}
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return coverage, err
	}
	now := s.Now()
	stored, err := s.Store.HourlyForecasts(ctx, c.ID, now.Add(-week))
	if err != nil {
		return coverage, err
	}
	demand, err := s.Store.Demand(ctx, c.ID, c.Settings.Grid(), now.Add(-week), now)
	var scored []forecasters.Forecast
	horizon := c.Settings.Horizon
	for _, f := range stored {
		forecast := f.Quantiles()
		// No demand is negative, so the last test only fails for a step that was not measured.
		if f.Historical || forecast.Step != demand.Step || forecast.Len() == 0 || !(demand.At(demand.Index(forecast.Start)) >= 0) {
			continue
		}
		scored, horizon = append(scored, forecast), min(horizon, forecast.Len())
		if !slices.Contains(coverage.Models, f.Model) {
			coverage.Models = append(coverage.Models, f.Model)
		}
	}
	if coverage.Forecasts = len(scored); len(scored) > 0 {
		coverage.NextStep, coverage.Horizon = accuracy.Score(demand, scored, 1).Levels, accuracy.Score(demand, scored, horizon).Levels
	}
	return coverage, err
}
