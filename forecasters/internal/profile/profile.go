// Package profile says what demand usually is at a time of day or week. It takes medians, so
// that one spike or one odd day leaves no mark.
package profile

import (
	"math"

	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

// Profile looks up past days of one history. Every answer is for step t and uses only steps
// before origin; it is NaN if none of them was measured.
type Profile struct {
	*calendar.Calendar
	history series.Series
	perDay  int
	scratch []float64
}

// New returns the profile of history on the clock of the named zone.
func New(history series.Series, zone string) *Profile {
	return &Profile{Calendar: calendar.New(history, zone), history: history, perDay: calendar.StepsPerDay(history.Step)}
}

// Yesterday is the latest value at the same time of day.
func (p *Profile) Yesterday(t, origin int) float64 {
	return stats.Median(p.gather(t, origin, 1, 1, false))
}

// Daily is the median of Days.
func (p *Profile) Daily(t, origin int) float64 { return stats.Median(p.Days(t, origin)) }

// Weekly is the median of Weeks.
func (p *Profile) Weekly(t, origin int) float64 { return stats.Median(p.Weeks(t, origin)) }

// Days returns the measured values at the same time on the last seven days, the latest first.
// Like the next two methods, it returns a slice that is good until the next call.
func (p *Profile) Days(t, origin int) []float64 { return p.gather(t, origin, 1, 7, false) }

// Weeks returns those at the same time of week in the last four weeks.
func (p *Profile) Weeks(t, origin int) []float64 { return p.gather(t, origin, 7, 4, false) }

// DaysAlike returns those of the last two weeks that fell, as t does, on a working day or in a weekend.
func (p *Profile) DaysAlike(t, origin int) []float64 { return p.gather(t, origin, 1, 14, true) }

// gather covers count periods of so many days each.
func (p *Profile) gather(t, origin, days, count int, alike bool) []float64 {
	p.scratch = p.scratch[:0]
	weekend := alike && p.Weekend(t)
	first := 1 + max(0, t-origin)/(days*p.perDay)
	for k := first; k < first+count; k++ {
		i := p.DaysBefore(t, k*days)
		if i < 0 {
			break
		}
		if v := p.history.At(i); i < origin && !math.IsNaN(v) && (!alike || p.Weekend(i) == weekend) {
			p.scratch = append(p.scratch, v)
		}
	}
	return p.scratch
}

// Or returns the first of its arguments that is not NaN.
func Or(values ...float64) float64 {
	for _, v := range values {
		if !math.IsNaN(v) {
			return v
		}
	}
	return math.NaN()
}
