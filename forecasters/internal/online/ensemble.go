// Package online is the forecaster that learns from its own errors. It keeps a ledger of what its
// members forecast from past origins, all out of sample. From the ledger and the history it
// weighs the members and corrects their mix. With one member it is a calibration.
//
// A forecast depends only on the fitted state and on the history, and not on when Predict was
// called before: the ledger is brought up to date first, at fixed origins.
package online

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/series"
)

// Member is one model of an ensemble.
type Member struct {
	Name string
	New  func(forecasters.Config) (forecasters.Forecaster, error)
}

// trained is a member that is costly to fit, and so is fitted only by Fit. It holds out part of
// the history itself. All other members are fitted again as the history grows.
type trained interface{ HeldOut() time.Time }

// sampler is a member that may draw its forecasts from many samples. That is slow, so it enters
// the ledger at fewer origins.
type sampler interface{ Samples() bool }

func (e *Ensemble) slow(member int) bool {
	model, ok := e.models[member].(sampler)
	return ok && model.Samples()
}

// Correction is what an ensemble does about the past errors of its mix.
type Correction int

// The corrections.
const (
	// Conformal moves each quantile to where its share of recent outcomes fell.
	Conformal Correction = iota
	// Padding raises the whole forecast by the median's recent under-estimates.
	Padding
)

// Ensemble is a Forecaster made of members.
type Ensemble struct {
	name       string
	members    []Member
	correction Correction

	state state
	// models holds each member's fitted model, or nil.
	models []forecasters.Forecaster
	// weights are those of the latest forecast, by anchor step and member.
	weights weighing
}

// state is what a model file holds beside the members' models. Times are in Unix nanoseconds.
type state struct {
	Setup   base.Setup
	Members []memberState
	Ledger  []entry
	// Next is the first origin that the ledger has not seen, and Refit the origin at which the
	// quick members are next fitted.
	Next, Refit int64
}

type memberState struct {
	Name string
	// Model is filled only in a file.
	Model []byte
	// Absent says why the member has no model.
	Absent string
	// Retry is when a member that was dropped is trained again.
	Retry int64
}

// New returns an unfitted ensemble of up to 64 members. It needs no more history than its first member.
func New(name string, config forecasters.Config, correction Correction, members ...Member) *Ensemble {
	return &Ensemble{name: name, members: members, correction: correction, state: state{Setup: base.NewSetup(config)}}
}

// Fit trains the members and fills the ledger. If the history continues the one that the ensemble
// has been following, the ledger is kept.
func (e *Ensemble) Fit(ctx context.Context, history series.Series) error {
	setup, err := e.state.Setup.ForFit(ctx, e.name, history, 0)
	if err != nil {
		return err
	}
	next := e.forFit(setup, history)
	if err := next.catchUp(ctx, history, true); err != nil {
		return err
	}
	for i := range next.members {
		if err := next.train(ctx, i, history); err != nil {
			return err
		}
	}
	if err := next.refit(ctx, history, true); err != nil {
		return err
	}
	next.dropIdle(history)
	*e = *next
	return nil
}

// forFit returns a copy to work on, so that a fit that fails changes nothing.
func (e *Ensemble) forFit(setup base.Setup, history series.Series) *Ensemble {
	next := *e
	if e.state.Setup.Step == history.Step && e.state.Next <= history.Time(history.Len()+1).UnixNano() && e.state.Next > history.Start.UnixNano() {
		next.models, next.state.Members = slices.Clone(e.models), slices.Clone(e.state.Members)
		next.state.Ledger = slices.Clone(e.state.Ledger)
		next.state.Setup = setup
		return &next
	}
	// Forecasts from the first half of a history would be those of a much weaker model.
	start := history.Time(history.Len() / 2).UnixNano()
	next.state, next.models = state{Setup: setup, Next: start, Refit: start}, make([]forecasters.Forecaster, len(e.members))
	for _, member := range e.members {
		next.state.Members = append(next.state.Members, memberState{Name: member.Name})
	}
	return &next
}

// Predict implements forecasters.Forecaster.
func (e *Ensemble) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	if err := e.state.Setup.CheckPredict(ctx, e.name, history); err != nil {
		return forecasters.Forecast{}, err
	}
	if err := e.catchUp(ctx, history, false); err != nil {
		return forecasters.Forecast{}, err
	}
	forecasts, err := e.forecasts(ctx, history, true)
	if err != nil {
		return forecasters.Forecast{}, err
	}
	fill := e.combine(history, forecasts)
	if history.End().UnixNano() == e.state.Next {
		e.enter(history, forecasts, func() filler { return fill })
	}
	return e.state.Setup.Build(history, fill)
}

// filler writes the quantiles of one step.
type filler = func(step int, quantiles []float64)

// combine weighs and corrects the members' forecasts of the steps after history.
func (e *Ensemble) combine(history series.Series, forecasts []*forecasters.Forecast) filler {
	s, _ := scratches.Get().(*scratch)
	defer scratches.Put(s)
	outcomes := e.outcomes(history, s)
	e.weights = weigh(outcomes, leads.For(e.state.Setup.Horizon), present(forecasts), s)
	correct := e.corrector(outcomes, s)
	weights, parts := make([]float64, len(e.members)), make([][]float64, len(e.members))
	return func(step int, quantiles []float64) {
		e.weights.anchors.Mix(step, e.weights.shares, weights)
		for m, f := range forecasts {
			if f != nil {
				parts[m] = f.Values[step]
			}
		}
		mix(quantiles, weights, parts)
		correct(step, quantiles)
	}
}

// present says, for each member, whether it has a model or a forecast.
func present[T comparable](members []T) []bool {
	var none T
	has := make([]bool, len(members))
	for i, member := range members {
		has[i] = member != none
	}
	return has
}

// forecasts returns each member's forecast, or nil. One member's failure does not stop the rest.
func (e *Ensemble) forecasts(ctx context.Context, history series.Series, slowToo bool) ([]*forecasters.Forecast, error) {
	all := make([]*forecasters.Forecast, len(e.members))
	var failure error
	for i, model := range e.models {
		if model == nil || e.slow(i) && !slowToo {
			continue
		}
		if f, err := model.Predict(ctx, history); err != nil {
			failure = cmp.Or(failure, err)
		} else {
			all[i] = &f
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if failure != nil && !slices.Contains(present(all), true) {
		return nil, failure
	}
	return all, nil
}
