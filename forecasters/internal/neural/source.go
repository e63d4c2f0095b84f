package neural

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/forecasters/internal/profile"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

// Encoding is what a model has learned about how to present a history. It is saved.
type Encoding struct {
	Shape    Shape
	Deseason bool
	// Weeks says that the history was long enough to tell the days of the week apart.
	Weeks bool
	// Spread is the usual deviation within a window of what the network forecasts, and Swing
	// that of demand itself.
	Spread, Swing float64
}

// fitEncoding learns from the steps that training may see.
func fitEncoding(training series.Series, zone string, shape Shape, deseason bool) Encoding {
	e := Encoding{Shape: shape, Deseason: deseason, Weeks: training.Observed() >= 9*calendar.StepsPerDay(training.Step)}
	s := newSource(e, training, zone, shape.Context, training.Len())
	var spreads, swings []float64
	stretch := max(shape.Steps(), 12)
	for from := 0; from < training.Len(); from += stretch / 2 {
		to := min(from+stretch, training.Len())
		if _, swing := meanAndDeviation(from, to, training.At); swing > 0 {
			_, spread := meanAndDeviation(from, to, s.remainder)
			spreads, swings = append(spreads, profile.Or(spread, swing)), append(swings, swing)
		}
	}
	e.Spread, e.Swing = profile.Or(stats.Median(spreads), 0), profile.Or(stats.Median(swings), 0)
	return e
}

// meanAndDeviation covers the steps from from up to to where value is not NaN.
func meanAndDeviation(from, to int, value func(step int) float64) (mean, deviation float64) {
	var squares, n float64
	for step := from; step < to; step++ {
		if v := value(step); !math.IsNaN(v) {
			n++
			miss := v - mean
			mean += miss / n
			squares += miss * (v - mean)
		}
	}
	if n == 0 {
		return math.NaN(), math.NaN()
	}
	return mean, math.Sqrt(squares / n)
}

// source cuts windows from one history.
type source struct {
	Encoding
	history series.Series
	// known starts at step first.
	first int
	known []known
}

// known is what can be said of a step at the earliest origin whose horizon reaches it.
type known struct {
	calendar [Usual - Clock]float32
	// daily is the demand of a median day, or NaN. The other two are differences from it.
	daily, yesterday, weekly float64
}

// newSource prepares for windows whose origins lie from step from to step to.
func newSource(e Encoding, history series.Series, zone string, from, to int) *source {
	s := &source{Encoding: e, history: history, first: from - e.Shape.Context}
	s.known = make([]known, to+e.Shape.Horizon-s.first)
	usual := profile.New(history, zone)
	for i := range s.known {
		t, k := s.first+i, &s.known[i]
		origin := t - e.Shape.Horizon + 1
		k.daily = usual.Daily(t, origin)
		k.yesterday = profile.Or(usual.Yesterday(t, origin)-k.daily, 0)
		day, weekday := usual.Position(t)
		turn(k.calendar[0:], day)
		turn(k.calendar[2:], 24*day)
		if !e.Weeks {
			continue
		}
		k.weekly = profile.Or(usual.Weekly(t, origin)-k.daily, 0)
		turn(k.calendar[Week-Clock:], (float64(weekday)+day)/7)
		if usual.Weekend(t) {
			k.calendar[Week-Clock+2] = 1
		}
	}
	return s
}

// turn writes the sine and cosine of so many turns.
func turn(pair []float32, turns float64) {
	sin, cos := math.Sincos(2 * math.Pi * turns)
	pair[0], pair[1] = float32(sin), float32(cos)
}

func (s *source) daily(step int) float64 { return s.known[step-s.first].daily }

// season is what is taken from demand before the network sees it, or NaN if that is not known.
func (s *source) season(step int) float64 {
	if !s.Deseason {
		return 0
	}
	return s.daily(step) + s.known[step-s.first].weekly/2
}

func (s *source) remainder(step int) float64 { return s.history.At(step) - s.season(step) }

// jitter moves a training window's units, so that the network cannot tell windows apart by them.
type jitter struct{ shift, logScale float64 }

func randomJitter(random *rand.Rand) jitter {
	return jitter{shift: 0.5 * random.NormFloat64(), logScale: 0.4 * random.NormFloat64()}
}

// cut fills w around origin, with no demand from step end on.
func (s *source) cut(w *Window, origin, end int, j jitter) {
	from := origin - w.Context
	w.Past = s.history.Slice(0, origin)
	level, swing := meanAndDeviation(from, origin, s.history.At)
	level, swing = profile.Or(level, w.Past.At(base.MeasuredEnd(w.Past)-1), 0), profile.Or(swing, 0)
	center, spread := meanAndDeviation(from, origin, s.remainder)
	if !s.Deseason {
		center = level
	}
	center, spread = profile.Or(center, 0), profile.Or(spread, swing)
	unit := func(here, usual float64) float64 { return max(math.Hypot(here, usual)/math.Sqrt2, 1e-4*level, 1e-30) }
	w.scale, swing = unit(spread, s.Spread)*math.Exp(j.logScale), unit(swing, s.Swing)
	dailyLevel, _ := meanAndDeviation(from, origin, s.daily)

	var previous float32
	for t := range w.Steps() {
		row, k := w.Row(t), &s.known[from+t-s.first]
		w.zero[t] = profile.Or(s.season(from+t)+center, level) + j.shift*w.scale
		row[Measured] = 0
		if v := s.history.At(from + t); from+t < end && !math.IsNaN(v) {
			previous, row[Measured] = float32(w.Value(t-w.Context, v)), 1
		}
		row[Demand] = previous
		copy(row[Clock:], k.calendar[:])
		row[Usual], row[weekly] = float32(limit(k.yesterday/w.scale)), float32(limit(k.weekly/w.scale))
		row[daily] = float32(limit(profile.Or(k.daily-dailyLevel, 0) / swing))
	}
	w.fillHourly(calendar.Steps(time.Hour, s.history.Step))
}
