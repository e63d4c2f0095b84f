package store

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
)

// Provenance says when and from what a forecast or a plan was made.
type Provenance struct {
	Cluster    string    `json:"cluster"`
	MadeAt     time.Time `json:"made_at"`
	Model      string    `json:"model,omitempty" doc:"The forecaster, if there was a forecast."`
	Stale      bool      `json:"stale" doc:"The latest data was overdue."`
	Historical bool      `json:"historical" doc:"The history ended over a day before. The steps start at its end, and are never acted on."`
}

// Forecast is a stored forecast.
type Forecast struct {
	Provenance
	Step        controller.Duration `json:"step"`
	Levels      []float64           `json:"levels"`
	Steps       []ForecastStep      `json:"steps"`
	Explanation []string            `json:"explanation,omitempty"`
}

// ForecastStep holds one step's demand at each of the forecast's levels.
type ForecastStep struct {
	Time      time.Time `json:"time"`
	Quantiles []float64 `json:"quantiles"`
}

// NewForecast returns the stored form of a forecast.
func NewForecast(f forecasters.Forecast, explanation []string) Forecast {
	stored := Forecast{Step: controller.Duration(f.Step), Levels: f.Levels, Explanation: explanation}
	for i, row := range f.Values {
		stored.Steps = append(stored.Steps, ForecastStep{Time: f.Time(i).UTC(), Quantiles: row})
	}
	return stored
}

// Quantiles returns the forecast as its model gave it.
func (f Forecast) Quantiles() forecasters.Forecast {
	forecast := forecasters.Forecast{Step: time.Duration(f.Step), Levels: f.Levels}
	for i, step := range f.Steps {
		if i == 0 {
			forecast.Start = step.Time
		}
		forecast.Values = append(forecast.Values, step.Quantiles)
	}
	return forecast
}

// Plan is a stored plan.
type Plan struct {
	controller.Plan
	Provenance
	Basis    controller.Basis `json:"basis"`
	Warnings []string         `json:"warnings,omitempty"`
}

// PlannedChanges returns the steps at which the count changes.
func (p Plan) PlannedChanges() []PlannedChange {
	var changes []PlannedChange
	before := p.Current
	for _, step := range p.Steps {
		if step.Nodes != before {
			changes = append(changes, PlannedChange{Time: step.Time, From: before, To: step.Nodes, Reason: step.Reason})
		}
		before = step.Nodes
	}
	return changes
}

// AddForecast stores a forecast.
func (q Queries) AddForecast(ctx context.Context, cluster int64, f Forecast) error {
	return q.exec(ctx, `
		INSERT INTO headroom.forecasts (cluster_id, made_at, body) VALUES ($1, $2, $3)
		ON CONFLICT (cluster_id, made_at) DO UPDATE SET body = excluded.body`, cluster, f.MadeAt, f)
}

// Forecast returns the latest forecast.
func (q Queries) Forecast(ctx context.Context, cluster int64) (Forecast, error) {
	return one(ctx, q, itself[Forecast], `SELECT body FROM headroom.forecasts WHERE cluster_id = $1 ORDER BY made_at DESC LIMIT 1`, cluster)
}

// AddPlan stores a plan.
func (q Queries) AddPlan(ctx context.Context, cluster int64, p Plan) error {
	return q.exec(ctx, `
		INSERT INTO headroom.plans (cluster_id, made_at, body) VALUES ($1, $2, $3)
		ON CONFLICT (cluster_id, made_at) DO UPDATE SET body = excluded.body`, cluster, p.MadeAt, p)
}

// Plan returns the latest plan.
func (q Queries) Plan(ctx context.Context, cluster int64) (Plan, error) {
	return one(ctx, q, itself[Plan], `SELECT body FROM headroom.plans WHERE cluster_id = $1 ORDER BY made_at DESC LIMIT 1`, cluster)
}

// AddExpectation stores what was expected of a step, unless something is stored for it already.
func (q Queries) AddExpectation(ctx context.Context, cluster int64, e controller.Expectation) error {
	return q.exec(ctx, `INSERT INTO headroom.expectations (cluster_id, at, median, upper) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`,
		cluster, e.Time, e.Median, e.Upper)
}

// Expectations returns those of the steps from from on, oldest first.
func (q Queries) Expectations(ctx context.Context, cluster int64, from time.Time) ([]controller.Expectation, error) {
	return all(ctx, q, func(e *controller.Expectation) []any { return []any{&e.Time, &e.Median, &e.Upper} },
		`SELECT at, median, upper FROM headroom.expectations WHERE cluster_id = $1 AND at >= $2 ORDER BY at`, cluster, from)
}

// Accuracy judges the expectations from from up to to.
func (q Queries) Accuracy(ctx context.Context, cluster int64, from, to time.Time) (Accuracy, error) {
	// A full join is never a nested loop, which Postgres would choose for a cluster that its statistics do not know.
	return one(ctx, q, func(a *Accuracy) []any { return []any{&a.Steps, &a.Coverage, &a.Error} }, `
		SELECT count(value - median), coalesce(avg((value <= upper * (1 + 1e-9))::int), 0)::float8,
		       coalesce(sum(abs(value - median)) / nullif(sum(value) FILTER (WHERE median IS NOT NULL), 0), 0)
		FROM (SELECT at, median, upper FROM headroom.expectations WHERE cluster_id = $1 AND at >= $2 AND at < $3) e
		FULL JOIN (SELECT at, value FROM headroom.demand WHERE cluster_id = $1 AND at >= $2 AND at < $3) d USING (at)`, cluster, from, to)
}
