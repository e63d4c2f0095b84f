package store

import (
	"context"
	"time"
)

// PlanAt returns the plan that was the latest at a time.
func (q Queries) PlanAt(ctx context.Context, cluster int64, at time.Time) (Plan, error) {
	return one(ctx, q, itself[Plan], `SELECT body FROM headroom.plans WHERE cluster_id = $1 AND made_at <= $2 ORDER BY made_at DESC LIMIT 1`, cluster, at)
}

// ForecastAt returns the forecast that was the latest at a time.
func (q Queries) ForecastAt(ctx context.Context, cluster int64, at time.Time) (Forecast, error) {
	return one(ctx, q, itself[Forecast], `SELECT body FROM headroom.forecasts WHERE cluster_id = $1 AND made_at <= $2 ORDER BY made_at DESC LIMIT 1`, cluster, at)
}

// PlanTimes returns when the latest plans before a time were made, newest first.
func (q Queries) PlanTimes(ctx context.Context, cluster int64, before time.Time, limit int) ([]time.Time, error) {
	return all(ctx, q, itself[time.Time], `SELECT made_at FROM headroom.plans WHERE cluster_id = $1 AND made_at < $2 ORDER BY made_at DESC LIMIT $3`, cluster, before, limit)
}

// HourlyForecasts returns the first forecast of each hour from from on.
func (q Queries) HourlyForecasts(ctx context.Context, cluster int64, from time.Time) ([]Forecast, error) {
	return all(ctx, q, itself[Forecast], `
		SELECT body FROM headroom.forecasts WHERE cluster_id = $1 AND made_at IN (
			SELECT min(made_at) FROM headroom.forecasts WHERE cluster_id = $1 AND made_at >= $2 GROUP BY date_bin('1 hour', made_at, 'epoch'))
		ORDER BY made_at`, cluster, from)
}
