package loop

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

const (
	day = 24 * time.Hour
	// The history that a forecast is made from, and that over which forecasts are scored.
	forecastSpan, accuracySpan = 35 * day, 7 * day
	forecastTimeout            = 30 * time.Second
)

// outlook is what a pass knows of the future.
type outlook struct {
	// forecast is nil if there is none.
	forecast   *store.Forecast
	thresholds []float64
	expected   []controller.Expectation
	model      store.ModelReport
	accuracy   store.Accuracy
	warnings   []string
	// retrain is empty unless a training is called for.
	retrain store.Reason
}

// foresee forecasts anew on a tick, and takes the latest tick's forecast on a check. It fails only
// if the store does: without a forecast, control is reactive.
func (p *pass) foresee(ctx context.Context) error {
	c, o := p.cluster, &p.outlook
	model, err := p.Store.Model(ctx, c.ID)
	if err != nil {
		return err
	}
	if model.Trained.Recipe == recipe(c) && model.Trained.Staircase == staircase(c) {
		o.thresholds = model.Trained.Thresholds
	}
	if o.expected, err = p.Store.Expectations(ctx, c.ID, p.now.Add(-c.Settings.Policy.Memory(c.Settings.Grid()))); err != nil {
		return err
	}
	if !p.tick {
		if o.model, o.accuracy = c.Report.Model, c.Report.Accuracy; o.model.Serving == "" {
			return nil
		}
		forecast, err := p.Store.Forecast(ctx, c.ID)
		o.forecast = &forecast
		return err
	}
	select {
	case p.processors <- struct{}{}:
		defer func() { <-p.processors }()
	case <-ctx.Done():
		return ctx.Err()
	}
	demand, err := history.Load(ctx, p.Store, c, p.now, forecastSpan)
	if err != nil {
		return err
	}
	if o.accuracy, err = p.Store.Accuracy(ctx, c.ID, p.now.Add(-accuracySpan), p.now); err != nil {
		return err
	}
	failure := p.forecast(ctx, model, demand)
	if errors.Is(failure, errUnread) && !errors.Is(failure, store.ErrNotFound) {
		return failure
	}
	if model.DueAt.IsZero() {
		o.retrain, err = p.reasonToTrain(ctx, model.Attempt, demand.Observed(), failure != nil)
	}
	return err
}

// forecast asks the cluster's own model or, while that cannot serve, the quick one. It returns
// why its own model failed, if it did.
func (p *pass) forecast(ctx context.Context, own store.Model, demand series.Series) (failure error) {
	c, o := p.cluster, &p.outlook
	steps := demand.Observed()
	predict := func(model *catalog.Model) error { return o.predict(ctx, model, demand) }
	if own.Trained.Recipe == recipe(c) && steps > 0 {
		failure = p.withModel(ctx, c.ID, own.Generation, predict)
	}
	o.model = describeModel(c, own, steps, o.forecast != nil, failure)
	if o.forecast != nil {
		o.model.Serving = c.Settings.Model
		return nil
	}
	if o.model.State == modelFailed {
		o.warnings = append(o.warnings, o.model.Summary)
	}

	o.thresholds = nil
	err := p.withStandIn(ctx, c, own, demand, predict)
	_, short := errors.AsType[*forecasters.ShortHistoryError](err)
	switch {
	case err == nil:
		o.model.Serving = catalog.Quick
		o.model.Summary += "; " + catalog.Quick + " stands in"
	case short:
		o.model.Summary += "; control is reactive until there is a forecast"
	default:
		o.warnings = append(o.warnings, "forecasting failed: "+err.Error())
	}
	return failure
}

func (o *outlook) predict(ctx context.Context, model *catalog.Model, demand series.Series) error {
	ctx, cancel := context.WithTimeout(ctx, forecastTimeout)
	defer cancel()
	forecast, err := model.Predict(ctx, demand)
	if err == nil {
		o.forecast = new(store.NewForecast(forecast.Standard(), model.Explain()))
	}
	return err
}

const modelReady, modelTraining, modelShort, modelFailed = "ready", "training", "short_history", "failed"

// describeModel says how far the cluster's own model is.
func describeModel(c store.Cluster, own store.Model, steps int, serves bool, failure error) store.ModelReport {
	name, attempt := c.Settings.Model, own.Attempt
	if attempt.Recipe != recipe(c) {
		attempt = store.Training{}
	}
	report := store.ModelReport{HistorySteps: steps}
	switch {
	case serves:
		report.State, report.TrainedAt = modelReady, own.Trained.Time
		report.Summary = fmt.Sprintf("%s was trained at %s on %s", name, clock(own.Trained.Time), span(c, own.Trained.Steps))
		if attempt.Problem != "" {
			report.Summary += "; training it again failed: " + attempt.Problem
		}
	case failure != nil:
		report.State, report.Summary = modelFailed, fmt.Sprintf("%s failed to forecast: %v", name, failure)
	case attempt.Need > steps:
		report.State, report.NeededSteps = modelShort, attempt.Need
		report.Summary = fmt.Sprintf("%s needs %s of history and has %s", name, span(c, attempt.Need), span(c, steps))
	case steps == 0:
		report.State, report.Summary = modelShort, name+" has no recent history to forecast from"
	case attempt.Problem != "" && attempt.Need == 0:
		report.State, report.Summary = modelFailed, fmt.Sprintf("%s failed to train: %s", name, attempt.Problem)
	default:
		report.State, report.Summary = modelTraining, fmt.Sprintf("%s is training on %s", name, span(c, steps))
	}
	return report
}

// span words a number of the cluster's steps.
func span(c store.Cluster, steps int) string {
	length := time.Duration(steps) * c.Settings.Grid()
	switch {
	case steps == 0:
		return "none"
	case length >= 2*day:
		return fmt.Sprintf("%.3g days", length.Hours()/24)
	}
	return controller.Duration(length).String()
}
