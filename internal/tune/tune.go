// Package tune searches a model's hyperparameters.
package tune

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/hyper"
	"github.com/headroomdb/headroom/series"
)

// Search is a local random search. It starts from Spec, changes one or two hyperparameters of the
// best trial so far, and judges each trial by its mean wQL on the last quarter of History.
type Search struct {
	// Spec's own Params stay as they are.
	Spec    catalog.Spec
	History series.Series
	// Budget ends the search, and any trial that is running. Trials, if positive, may end it sooner.
	Budget time.Duration
	Trials int
	// Report, if set, is told of each trial as it ends.
	Report func(Trial)
}

// Trial is one set of hyperparameters, each as "name=value", and how it did.
type Trial struct {
	Params  []string `json:"params"`
	MeanWQL float64  `json:"mean_wql"`
}

// Result holds the trials in order. The first is the starting point.
type Result struct {
	Best   Trial   `json:"best"`
	Trials []Trial `json:"trials"`
}

// Run searches until the budget, the trials or the untried neighbours of the best run out.
func (s Search) Run(ctx context.Context) (Result, error) {
	space, err := s.space()
	if err != nil {
		return Result{}, err
	}
	limited, cancel := context.WithTimeout(ctx, s.Budget)
	defer cancel()
	random, tried := rand.New(rand.NewPCG(uint64(s.Spec.Seed), 0)), map[string]bool{}
	var result Result
	best := space
	for candidate := space; candidate != nil && (s.Trials <= 0 || len(result.Trials) < s.Trials); candidate = neighbour(best, tried, random) {
		tried[key(candidate)] = true
		trial, err := s.try(limited, space, candidate)
		switch {
		case ctx.Err() != nil:
			return Result{}, ctx.Err()
		case errors.Is(err, context.DeadlineExceeded) && result.Trials == nil:
			return Result{}, fmt.Errorf("the first trial did not end within %s: give a longer --budget", s.Budget)
		case errors.Is(err, context.DeadlineExceeded):
			return result, nil
		case err != nil && result.Trials == nil:
			return Result{}, err
		case err != nil:
			// Hyperparameters that do not go together, or that make training diverge.
			continue
		}
		if result.Trials == nil || trial.MeanWQL < result.Best.MeanWQL {
			result.Best, best = trial, candidate
		}
		result.Trials = append(result.Trials, trial)
		if s.Report != nil {
			s.Report(trial)
		}
	}
	return result, nil
}

// space returns the hyperparameters that may change, at their starting values.
func (s Search) space() ([]hyper.Param, error) {
	all, err := catalog.Hyperparameters(s.Spec)
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(p hyper.Param) bool {
		return len(p.Search) == 0 || slices.ContainsFunc(s.Spec.Params, func(setting string) bool {
			name, _, _ := strings.Cut(setting, "=")
			return strings.TrimSpace(name) == p.Name
		})
	})
	if len(all) == 0 {
		return nil, fmt.Errorf("model %s has no hyperparameter left to search: choose another --model", s.Spec.Model)
	}
	return all, nil
}

func (s Search) try(ctx context.Context, start, candidate []hyper.Param) (Trial, error) {
	spec := s.Spec
	spec.Params = append([]string{}, spec.Params...)
	for i, p := range candidate {
		if p.Value != start[i].Value {
			spec.Params = append(spec.Params, p.Name+"="+p.Value)
		}
	}
	model, err := catalog.New(spec, nil)
	if err != nil {
		return Trial{}, err
	}
	protocol := accuracy.Protocol{From: s.History.Len() * 3 / 4, Stride: min(5, spec.Horizon), Horizon: spec.Horizon}
	run, err := protocol.Replay(ctx, model, s.History, nil)
	if err != nil {
		return Trial{}, err
	}
	return Trial{Params: spec.Params, MeanWQL: accuracy.Score(s.History, run.Forecasts, spec.Horizon).MeanWQL}, nil
}

func key(params []hyper.Param) string {
	var values []string
	for _, p := range params {
		values = append(values, p.Value)
	}
	return strings.Join(values, ",")
}

// neighbour returns an untried change of best, or nil if it finds none.
func neighbour(best []hyper.Param, tried map[string]bool, random *rand.Rand) []hyper.Param {
	for range 1000 {
		candidate := slices.Clone(best)
		for range 1 + random.IntN(2) {
			p := &candidate[random.IntN(len(candidate))]
			p.Value = p.Search[random.IntN(len(p.Search))]
		}
		if !tried[key(candidate)] {
			return candidate
		}
	}
	return nil
}
