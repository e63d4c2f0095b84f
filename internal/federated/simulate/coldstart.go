package simulate

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/posttrain"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/series"
)

// coldTest is the most that a new site is scored over, without being trained again.
const coldTest = 3 * 24 * time.Hour

// ColdResult is the mean wQL of one model at one new site.
type ColdResult struct {
	Site      string  `json:"site"`
	Model     string  `json:"model"`
	Alone     float64 `json:"alone"`
	Federated float64 `json:"federated"`
	// Kept says that the post-trained network had the lower held-out loss.
	Kept bool `json:"kept"`
}

// ColdStart makes each site in turn a new one, which has only the given length of history before
// its test part. It joins a federation with the others' training parts, over CPU alone, and each
// model is backtested there with and without the generator.
func (c Config) ColdStart(ctx context.Context, histories []History, length time.Duration, models []catalog.Spec) ([]ColdResult, error) {
	c.Plan.Features = 1
	sites, err := c.sites(histories)
	if err != nil {
		return nil, err
	}
	var results []ColdResult
	for i, h := range histories {
		known, test := int(length/h.CPU.Step), h.testStart()
		if known < 1 || known > test {
			return nil, fmt.Errorf("%s has %s before its test part, so a cold start must be from %s to that, not %s", h.Name, time.Duration(test)*h.CPU.Step, h.CPU.Step, length)
		}
		demand := h.CPU.Slice(test-known, min(test+int(coldTest/h.CPU.Step), h.CPU.Len()))
		members := slices.Clone(sites)
		members[i] = &site{index: i, name: h.Name, training: federated.Windows(c.Plan, h.CPU.Step, [][]float64{demand.Values[:known]})}
		// The backtests fall back by themselves.
		var f federation
		err := nn.WithFallback(func(on nn.Placement) (err error) {
			c.on = on
			f, err = c.federate(ctx, c.Plan, members)
			return err
		})
		if err != nil {
			return nil, err
		}
		generator := timegan.New(nn.OnCPU, c.Plan.Shape, c.Plan.Seed)
		if err := generator.SetWeights(f.weights); err != nil {
			return nil, err
		}
		for _, spec := range models {
			result := ColdResult{Site: h.Name, Model: spec.Model}
			request := posttrain.Request{Generator: generator, Report: func(o posttrain.Outcome) { result.Kept = o.Kept() }}
			if result.Alone, err = c.backtest(ctx, spec, demand, known); err == nil {
				result.Federated, err = c.backtest(posttrain.With(ctx, request), spec, demand, known)
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", h.Name, err)
			}
			results = append(results, result)
		}
	}
	return results, nil
}

// backtest returns the mean wQL of a model that is trained on the known first steps of demand.
func (c Config) backtest(ctx context.Context, spec catalog.Spec, demand series.Series, known int) (float64, error) {
	model, err := catalog.New(spec, c.Progress)
	if err != nil {
		return 0, err
	}
	run, err := accuracy.Protocol{From: known, Stride: 6, Horizon: spec.Horizon}.Replay(ctx, model, demand, c.Progress)
	if err != nil {
		return 0, err
	}
	return accuracy.Score(demand, run.Forecasts, spec.Horizon).MeanWQL, nil
}
