// Package seasonal forecasts from the daily and weekly profile of demand. It trains in
// milliseconds, from an hour of history upward.
//
// The median is the profile plus the part of the latest departure from it that usually
// remains so many steps later. The other quantiles come from this rule's own errors.
package seasonal

import (
	"context"
	"math"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/forecasters/internal/profile"
	"github.com/headroomdb/headroom/internal/modelfile"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

const (
	name       = "seasonal"
	leastSteps = 6
	// errorDays is how far back the weights and the error quantiles are fitted.
	errorDays = 14
)

type model struct {
	Setup base.Setup
	// WeeklyShare is the weight of the weekly profile against the daily one.
	WeeklyShare float64
	// Anchors holds, for each anchor step, the share of the departure that remains, followed
	// by the error at each level.
	Anchors [][]float64
}

type forecaster struct{ model }

// New returns an unfitted seasonal model.
func New(config forecasters.Config) forecasters.Forecaster {
	return &forecaster{model{Setup: base.NewSetup(config)}}
}

func (f *forecaster) Fit(ctx context.Context, history series.Series) error {
	setup, err := f.Setup.ForFit(ctx, name, history, leastSteps)
	if err != nil {
		return err
	}
	n, day := history.Len(), calendar.StepsPerDay(history.Step)
	from := max(1, n-errorDays*day)
	// The first day had no profile, so its errors say little once there are days that had one.
	if n >= 2*day+setup.Horizon {
		from = max(from, day+1)
	}
	usual := profile.New(history, setup.TimeZone)
	fitted := model{Setup: setup}

	var misses, gaps []float64
	for t := from; t < n; t++ {
		daily, weekly := usual.Daily(t, t), usual.Weekly(t, t)
		if miss, gap := history.Values[t]-daily, weekly-daily; !math.IsNaN(miss + gap) {
			misses, gaps = append(misses, miss), append(gaps, gap)
		}
	}
	fitted.WeeklyShare = bestShare(misses, gaps, math.Inf(-1))

	expected := make([]float64, n)
	for t := from - 1; t < n; t++ {
		expected[t] = fitted.expect(usual, t, t)
	}
	errors := make([]float64, base.LevelCount)
	for _, step := range leads.For(setup.Horizon) {
		misses, gaps = misses[:0], gaps[:0]
		for origin := from; origin+step < n; origin++ {
			t, then := origin+step, expected[origin+step]
			if step >= day {
				then = fitted.expect(usual, t, origin)
			}
			level, departure := split(then, expected[origin-1], history.Values[origin-1])
			if miss := history.Values[t] - level; !math.IsNaN(miss + departure) {
				misses, gaps = append(misses, miss), append(gaps, departure)
			}
		}
		remains := bestShare(misses, gaps, -stats.OddSize(gaps))
		// A step further ahead than the history is long keeps the errors of the one before.
		if len(misses) >= leastSteps-2 {
			for i := range misses {
				misses[i] -= remains * gaps[i]
			}
			errors = stats.Quantiles(misses, forecasters.Levels())
		}
		fitted.Anchors = append(fitted.Anchors, append([]float64{remains}, errors...))
	}
	f.model = fitted
	return nil
}

func (m model) expect(usual *profile.Profile, t, origin int) float64 {
	daily, weekly := usual.Daily(t, origin), usual.Weekly(t, origin)
	return profile.Or(daily+m.WeeklyShare*(weekly-daily), daily, weekly)
}

// split returns the level to forecast from and the latest departure from the profile. Where
// there is no profile yet, the last value stands in for it.
func split(expectedThen, expectedLast, last float64) (level, departure float64) {
	if math.IsNaN(expectedThen) {
		return last, 0
	}
	return expectedThen, profile.Or(last-expectedLast, last-expectedThen)
}

// bestShare returns the tenth from 0 to 1 that minimises Σ|miss − share×gap|, leaving out gaps
// under least. One quiet day would otherwise outweigh weeks, and teach that a lull lasts.
func bestShare(misses, gaps []float64, least float64) float64 {
	best, lowest := 0.0, math.Inf(1)
	for tenths := range 11 {
		share, loss := float64(tenths)/10, 0.0
		for i, miss := range misses {
			if gaps[i] >= least {
				loss += math.Abs(miss - share*gaps[i])
			}
		}
		if loss < lowest {
			best, lowest = share, loss
		}
	}
	return best
}

func (f *forecaster) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	if err := f.Setup.CheckPredict(ctx, name, history); err != nil {
		return forecasters.Forecast{}, err
	}
	origin, seen := history.Len(), base.MeasuredEnd(history)-1
	usual := profile.New(history, f.Setup.TimeZone)
	expectedLast := f.expect(usual, seen, seen)
	anchors, mixed := leads.For(f.Setup.Horizon), make([]float64, 1+base.LevelCount)
	return f.Setup.Build(history, func(step int, quantiles []float64) {
		// After a gap, the step lies further ahead of the last measurement.
		anchors.Mix(min(origin+step-seen, f.Setup.Horizon)-1, f.Anchors, mixed)
		level, departure := split(f.expect(usual, origin+step, origin), expectedLast, history.Values[seen])
		for k := range quantiles {
			quantiles[k] = level + mixed[0]*departure + mixed[1+k]
		}
	})
}

func (f *forecaster) MarshalBinary() ([]byte, error) { return modelfile.Encode(name, f.model) }

func (f *forecaster) UnmarshalBinary(data []byte) error {
	return modelfile.Decode(data, name, &f.model)
}
