package online

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/series"
)

const (
	// Every origin is entered with its nearest anchor steps, on which scaling turns. Far ahead,
	// neighbouring origins err alike, so only one in fullEvery is entered with all. That number
	// shares no factor with the usual lengths of an hour or a day.
	nearAnchors = 2
	fullEvery   = 5
)

// memory returns the number of origins that the ledger spans: a week of them, within bounds.
func memory(step time.Duration) int {
	return min(max(7*calendar.StepsPerDay(step), 336), 2016)
}

// stepsPerDay is the unit of age. On a coarse grid a day has too few steps to learn from, and it is longer.
func stepsPerDay(step time.Duration) float64 { return float64(max(calendar.StepsPerDay(step), 48)) }

func isFull(history series.Series) bool {
	return history.End().UnixNano()/int64(history.Step)%fullEvery == 0
}

// enter records the forecasts that follow history, and forgets those that are too old. A forecast
// from within a gap says little about the others, and is left out.
func (e *Ensemble) enter(history series.Series, forecasts []*forecasters.Forecast, combine func() filler) {
	e.state.Next = history.Time(history.Len() + 1).UnixNano()
	if math.IsNaN(history.At(history.Len() - 1)) {
		return
	}
	added := entry{Origin: history.End().UnixNano(), Full: isFull(history)}
	for i, f := range forecasts {
		if added.Full || !e.slow(i) {
			added.set(i, pack(f, added.Full))
		}
	}
	if added.Full && e.correction == Conformal && slices.Contains(present(forecasts), true) {
		fill, quantiles := combine(), make([]float64, base.LevelCount)
		for _, step := range leads.For(e.state.Setup.Horizon) {
			fill(step, quantiles)
			added.Issued = append(added.Issued, float32(quantiles[ninth]))
		}
	}
	oldest := history.Time(history.Len() - memory(history.Step)).UnixNano()
	old, _ := slices.BinarySearchFunc(e.state.Ledger, oldest+1, func(e entry, origin int64) int { return cmp.Compare(e.Origin, origin) })
	e.state.Ledger = append(slices.Delete(e.state.Ledger, 0, old), added)
}

// catchUp enters the origins before the end of history that the ledger has not seen. Each is
// forecast from the history before it, by models that were fitted on no more.
func (e *Ensemble) catchUp(ctx context.Context, history series.Series, report bool) error {
	end := history.Len()
	from := max(history.Index(time.Unix(0, e.state.Next)), end-memory(history.Step), 1)
	for origin := from; origin <= end; origin++ {
		past := history.Slice(0, origin)
		measured := !math.IsNaN(past.At(origin - 1))
		if measured && past.End().UnixNano() >= e.state.Refit {
			if err := e.refit(ctx, past, false); err != nil {
				return err
			}
		}
		if origin == end {
			e.state.Next = past.End().UnixNano()
			break
		}
		if report {
			e.state.Setup.Report("replaying the past", origin-from, end-from)
		}
		var forecasts []*forecasters.Forecast
		if measured {
			var err error
			if forecasts, err = e.forecasts(ctx, past, isFull(past)); err != nil {
				return err
			}
		}
		e.enter(past, forecasts, func() filler { return e.combine(past, forecasts) })
	}
	return nil
}

// outcome is a step that was forecast and has since been measured.
type outcome struct {
	actual float64
	// age is the number of days since the step.
	age float64
	// cover is the number of origins that the outcome stands for.
	cover  float64
	entry  *entry
	anchor int
}

// forecast writes member m's quantiles for the step, and reports whether it gave any.
func (o outcome) forecast(m int, quantiles *curve) bool {
	return o.entry.of(m).read(o.anchor, quantiles)
}

// outcomes returns, for each anchor step, the ledger's forecasts that history has measured.
func (e *Ensemble) outcomes(history series.Series, s *scratch) [][]outcome {
	anchors, perDay := leads.For(e.state.Setup.Horizon), stepsPerDay(history.Step)
	all := s.outcomes(len(anchors))
	for n := range e.state.Ledger {
		entry := &e.state.Ledger[n]
		origin := history.Index(time.Unix(0, entry.Origin))
		for a, step := range anchors[:entry.memberSize()/rowSize] {
			o := outcome{actual: history.At(origin + step), age: float64(history.Len()-origin-step) / perDay, cover: fullEvery, entry: entry, anchor: a}
			if a < nearAnchors && !e.slow(0) {
				o.cover = 1
			}
			if !math.IsNaN(o.actual) {
				all[a] = append(all[a], o)
			}
		}
	}
	return all
}
