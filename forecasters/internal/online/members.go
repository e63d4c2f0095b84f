package online

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/series"
)

// A costly member that has less than leastShare of the mix is left untrained for a rest.
const (
	leastShare = 0.05
	rest       = 7 * 24 * time.Hour
)

// fit replaces member i's model, if its being costly is as asked. A costly one goes on from a copy
// of what it has learned. Too little history is an error only for a first member that is needed.
func (e *Ensemble) fit(ctx context.Context, i int, history series.Series, costly, needed bool) (fitted bool, err error) {
	model, err := e.members[i].New(e.state.Setup.Config())
	if _, is := model.(trained); err != nil || is != costly {
		return false, err
	}
	if costly && e.models[i] != nil {
		if model, err = e.members[i].copy(e.state.Setup.Config(), e.models[i]); err != nil {
			return false, err
		}
	}
	err = model.Fit(ctx, history)
	if short, is := errors.AsType[*forecasters.ShortHistoryError](err); is && !needed {
		e.state.Members[i].Absent = fmt.Sprintf("it needs %d measured steps and has %d", short.Need, short.Have)
		return false, nil
	}
	if err != nil && ctx.Err() == nil && i > 0 {
		e.state.Members[i].Absent = err.Error()
		return false, nil
	}
	if err == nil {
		e.models[i], e.state.Members[i].Absent = model, ""
	}
	return err == nil, err
}

// refit fits the quick members on history, and sets when to do so again: after a day, or sooner
// while the history is short.
func (e *Ensemble) refit(ctx context.Context, history series.Series, needed bool) error {
	for i := range e.members {
		if _, err := e.fit(ctx, i, history, false, needed && i == 0); err != nil {
			return err
		}
	}
	wait := min(max(history.Observed()/8, 3), max(calendar.StepsPerDay(history.Step), 24))
	e.state.Refit = history.Time(history.Len() + wait).UnixNano()
	return nil
}

// train fits member i if it is costly and not resting. Its forecasts for the history that it held
// out enter the ledger, where an earlier model of it has left none.
func (e *Ensemble) train(ctx context.Context, i int, history series.Series) error {
	if history.End().UnixNano() < e.state.Members[i].Retry {
		return nil
	}
	fitted, err := e.fit(ctx, i, history, true, i == 0)
	if !fitted {
		return err
	}
	model, _ := e.models[i].(trained)
	for n := range e.state.Ledger {
		e.state.Setup.Report("measuring errors", n, len(e.state.Ledger))
		entry := &e.state.Ledger[n]
		origin := time.Unix(0, entry.Origin)
		at := history.Index(origin)
		if origin.Before(model.HeldOut()) || at < 1 || entry.of(i) != nil || e.slow(i) && !entry.Full {
			continue
		}
		f, err := e.models[i].Predict(ctx, history.Slice(0, at))
		if err != nil {
			return err
		}
		entry.set(i, pack(&f, entry.Full))
	}
	return nil
}

// dropIdle retires each costly member whose share of the mix is small at every distance ahead.
func (e *Ensemble) dropIdle(history series.Series) {
	s := new(scratch)
	e.weights = weigh(e.outcomes(history, s), leads.For(e.state.Setup.Horizon), present(e.models), s)
	for i, model := range e.models {
		idle := !slices.ContainsFunc(e.weights.shares, func(shares []float64) bool { return shares[i] >= leastShare })
		if _, costly := model.(trained); costly && idle && i > 0 {
			e.models[i], e.state.Members[i].Retry = nil, history.End().Add(rest).UnixNano()
			e.state.Members[i].Absent = fmt.Sprintf("its loss was %.0f%% above the best member's, which does not repay its training; it is tried again after %s",
				100*e.weights.excess(i), history.End().Add(rest).UTC().Format(time.DateOnly))
		}
	}
}
