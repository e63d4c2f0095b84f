// Package studies does the long work that a person asks for from the console: replays against
// reactive scalers, and comparisons of models. One study runs at a time, apart from requests and
// from control, on a bounded history and for a bounded time. It imports store, history, catalog
// and the backtests.
package studies

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/backtest"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/backtest/scaling"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/series"
)

// stride is the number of steps between the forecasts of a comparison, as in 'headroom backtest forecast'.
const stride = 6

// DefaultModels returns a cluster's own model, and those that train in moments.
func DefaultModels(own string) []string {
	return slices.Compact(slices.Sorted(slices.Values([]string{own, "arima", "linear", catalog.Quick})))
}

// subject is what is studied.
type subject struct {
	settings config.Cluster
	history  series.Series
	progress func(stage string, done, total int)
}

func (s subject) replay(ctx context.Context) (Replay, error) {
	policy, from := s.settings.Policy, backtest.Split(s.history.Len())
	model, err := catalog.New(s.settings.Spec(), s.progress)
	if err != nil {
		return Replay{}, err
	}
	if err := model.Fit(ctx, scaling.Training(s.history, from)); err != nil {
		return Replay{}, fmt.Errorf("training on the first 70%% of the history: %w", err)
	}
	replay := scaling.Replay{
		History: s.history, From: from, Policy: policy, Current: -1, Progress: s.progress,
		// Only one scaler forecasts, so it needs no copy.
		Model: func() (controller.Predictor, error) { return model, nil },
	}
	var scalers []scaling.Scaler
	for _, rule := range []scaling.Rule{scaling.Rule(policy.Strategy), scaling.ReactiveMax, scaling.ReactiveAvg, scaling.HPA, scaling.StaticPeak} {
		scalers = append(scalers, scaling.NewScaler(rule, policy))
	}
	timelines, err := replay.Run(ctx, scalers)
	if err != nil {
		return Replay{}, err
	}
	return NewReplay(replay, s.settings.Model, replay.Score(scalers, timelines), timelines), nil
}

func (s subject) compare(ctx context.Context, models []string) (comparison Comparison, err error) {
	protocol := accuracy.Protocol{From: backtest.Split(s.history.Len()), Stride: stride, Horizon: s.settings.Horizon}
	if protocol.Check(s.history) != nil {
		return comparison, fmt.Errorf("the last 30%% of the history is shorter than one forecast of %d steps: add more history", protocol.Horizon)
	}
	for i, name := range models {
		spec := s.settings.Spec()
		if name != spec.Model {
			spec = catalog.Spec{Model: name, Horizon: spec.Horizon, Seed: spec.Seed, TimeZone: spec.TimeZone, Exclude: spec.Exclude}
		}
		progress := func(stage string, done, total int) {
			s.progress(fmt.Sprintf("model %d of %d, %s: %s", i+1, len(models), name, stage), done, total)
		}
		var run accuracy.Run
		model, err := catalog.New(spec, progress)
		if err == nil {
			run, err = protocol.Replay(ctx, model, s.history, progress)
		}
		switch {
		case ctx.Err() != nil:
			return comparison, ctx.Err()
		case err != nil:
			comparison.LeftOut = append(comparison.LeftOut, fmt.Sprintf("%s: %v", name, err))
		default:
			comparison.Add(name, s.history, run)
		}
	}
	if len(comparison.Models) == 0 {
		return comparison, errors.New(strings.Join(comparison.LeftOut, "; "))
	}
	return comparison, nil
}
