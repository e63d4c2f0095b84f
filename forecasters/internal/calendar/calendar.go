// Package calendar places the steps of a series on the local clock, so that a 09:00 peak
// stays at 09:00 when daylight saving begins or ends.
package calendar

import (
	"math"
	"sync"
	"time"
	_ "time/tzdata" // Zones load without system files.

	"github.com/headroomdb/headroom/series"
)

const day = 24 * time.Hour

// Calendar answers for any step of one grid, inside the series or not. It is not safe for
// concurrent use.
type Calendar struct {
	grid series.Series
	zone *time.Location
	// The two periods of constant offset that were last asked about.
	periods [2]period
}

type period struct {
	from, to int
	offset   time.Duration
}

var zones sync.Map

// New returns the calendar of history's grid in the named zone, which must be valid or empty.
func New(history series.Series, zone string) *Calendar {
	cached, ok := zones.Load(zone)
	if !ok {
		loaded, err := time.LoadLocation(zone)
		if err != nil {
			loaded = time.UTC
		}
		cached, _ = zones.LoadOrStore(zone, loaded)
	}
	location, _ := cached.(*time.Location)
	return &Calendar{grid: history, zone: location}
}

func (c *Calendar) offset(i int) time.Duration {
	for _, p := range c.periods {
		if p.from <= i && i < p.to {
			return p.offset
		}
	}
	local := c.grid.Time(i).In(c.zone)
	_, seconds := local.Zone()
	p := period{from: math.MinInt, to: math.MaxInt, offset: time.Duration(seconds) * time.Second}
	from, to := local.ZoneBounds()
	if !from.IsZero() {
		p.from = c.grid.Index(from.Add(-1)) + 1
	}
	if !to.IsZero() {
		p.to = c.grid.Index(to.Add(-1)) + 1
	}
	c.periods = [2]period{p, c.periods[0]}
	return p.offset
}

// StepsPerDay returns the number of steps in 24 hours, and at least 1.
func StepsPerDay(step time.Duration) int { return max(1, int((day+step/2)/step)) }

// Steps returns the number of steps in d, and at least 1.
func Steps(d, step time.Duration) int { return max(1, int(d/step)) }

// DaysBefore returns the step that showed the same local time as step i, so many days earlier.
func (c *Calendar) DaysBefore(i, days int) int {
	step := c.grid.Step
	j := i - max(days, int((time.Duration(days)*day+step/2)/step))
	if shift := c.offset(i) - c.offset(j); shift != 0 {
		j = min(j+int(shift/step), i-1)
	}
	return j
}

// Position returns the share of the local day that has passed at step i, and the day of the week.
func (c *Calendar) Position(i int) (timeOfDay float64, weekday time.Weekday) {
	const daySeconds = 86400
	seconds := c.grid.Start.Unix() + int64((time.Duration(i)*c.grid.Step+c.offset(i))/time.Second)
	// 1 January 1970 was a Thursday.
	ofWeek := ((seconds+4*daySeconds)%(7*daySeconds) + 7*daySeconds) % (7 * daySeconds)
	return float64(ofWeek%daySeconds) / daySeconds, time.Weekday(ofWeek / daySeconds)
}

// Weekend reports whether step i falls on a local Saturday or Sunday.
func (c *Calendar) Weekend(i int) bool {
	_, weekday := c.Position(i)
	return weekday == time.Saturday || weekday == time.Sunday
}
