package linear

import (
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/forecasters/internal/profile"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

// table holds, for a stretch of steps, what earlier days say of each. A step's entries use only
// what is known a whole horizon before it, so they serve every origin that forecasts it.
type table struct {
	*workspace
	windows windows
	first   int
	units   units
	// reverts says that usual is a level to return to, and not only a shape.
	reverts   bool
	hour, day int
	values    column
	// usual is the robust mean of the last seven days, smoothed over an hour. The columns after it
	// are differences from it: the same unsmoothed, and smoothed over three hours and a day; and
	// yesterday, days of the same kind and the same weekday, smoothed over an hour.
	usual, detail, broad, flat, yesterday, alike, weekly column
	// The detail of yesterday and of the same weekday.
	yesterdayDetail, weeklyDetail column
	// scatter is how much the last seven days differ at this time.
	scatter column
	// hourly is what this step of the hour has lately added to its hour, as known after the step.
	hourly column
	// residual is the value less usual and the hourly pattern, or NaN at a gap.
	residual column
}

// newTable prepares for origins from step from to step to. The table is to be released after use.
func (m model) newTable(history series.Series, from, to int) *table {
	t := &table{units: m.Units, reverts: m.Params.Profile == "level", hour: calendar.Steps(time.Hour, history.Step), day: calendar.StepsPerDay(history.Step)}
	t.workspace, _ = workspaces.Get().(*workspace)
	t.first = max(0, from-2*max(t.day, 24))
	margin := 2 * t.hour
	n := to + m.Setup.Horizon + margin - t.first
	t.values = t.tabulate(n, func(i int) float64 { return m.Units.value(history.At(t.first + i)) })
	for _, c := range []*column{&t.usual, &t.detail, &t.broad, &t.flat, &t.yesterday, &t.alike, &t.weekly, &t.yesterdayDetail, &t.weeklyDetail, &t.scatter} {
		*c = t.zeros(n)
	}
	if m.Params.Profile != "none" {
		t.addProfiles(profile.New(t.earlierDays(history, m.Params.Profile == "shape"), m.Setup.TimeZone), m.Setup.Horizon+margin)
	}
	t.addHourly()
	t.windows = newWindows(t)
	return t
}

// earlierDays returns the history that profiles are read from, in the model's units. For a profile
// of shape, each step is taken from the mean of the day up to it.
func (t *table) earlierDays(history series.Series, shape bool) series.Series {
	values := t.tabulate(history.Len(), func(i int) float64 { return t.units.value(history.Values[i]) })
	history.Values = values
	if shape {
		filled := t.zeros(len(values))
		copy(filled, values)
		filled.fillGaps(values.firstMeasured())
		levels := t.trailingMean(filled, t.day)
		history.Values = t.tabulate(len(values), func(i int) float64 { return values[i] - levels[max(i, min(t.day, len(values))-1)] })
	}
	return history
}

func (t *table) addProfiles(days *profile.Profile, reach int) {
	for i := range t.usual {
		step := t.first + i
		week := days.Days(step, step-reach+1)
		latest := math.NaN()
		if len(week) > 0 {
			latest = week[0]
		}
		typical := robustMean(week)
		t.detail[i] = typical
		t.scatter[i] = math.NaN()
		if len(week) > 1 {
			t.scatter[i] = stats.Quantile(week, 0.8) - stats.Quantile(week, 0.2)
		}
		t.yesterdayDetail[i] = latest
		t.alike[i] = profile.Or(robustMean(days.DaysAlike(step, step-reach+1)), typical)
		t.weeklyDetail[i] = robustMean(days.Weeks(step, step-reach+1))
	}
	t.detail.fillGaps(profile.Or(t.detail.firstMeasured(), t.values.firstMeasured(), 0))
	t.scatter.fillGaps(0)
	t.scatter = t.smooth(t.scatter, t.hour)
	t.usual = t.smooth(t.detail, t.hour)
	t.broad, t.flat = t.less(t.smooth(t.detail, 3*t.hour), t.usual), t.less(t.trailingMean(t.detail, t.day), t.usual)
	t.alike = t.smooth(t.less(t.alike, t.detail), t.hour)

	// One odd day or one spike may move the forecast only as far as days usually differ.
	bound := t.trailingMean(t.scatter, t.day)
	for _, pair := range [][2]*column{{&t.yesterday, &t.yesterdayDetail}, {&t.weekly, &t.weeklyDetail}} {
		apart := t.less(*pair[1], t.detail)
		for i := range apart {
			limit := 2*max(bound[i], t.scatter[i]) + math.Abs(t.alike[i])
			apart[i] = min(max(apart[i], -limit), limit)
		}
		*pair[0] = t.smooth(apart, t.hour)
		*pair[1] = t.less(apart, *pair[0])
	}
	t.detail = t.less(t.detail, t.usual)
}

// robustMean sorts values and returns their mean without the highest and lowest quarter.
func robustMean(values []float64) float64 {
	slices.Sort(values)
	return middleMean(values)
}

func middleMean(sorted []float64) float64 {
	cut := (len(sorted) + 1) / 4
	return stats.Mean(sorted[cut : len(sorted)-cut])
}

// hourlyRate is the weight of the latest hour in the hourly pattern.
const hourlyRate = 0.1

// addHourly follows jobs that run every hour, with a moving average that one spike barely moves.
func (t *table) addHourly() {
	apart := t.tabulate(len(t.values), func(i int) float64 { return t.values[i] - t.usual[i] })
	t.hourly, t.residual = t.zeros(len(apart)), t.zeros(len(apart))
	var typical float64
	for i := range apart {
		if i >= t.hour {
			t.hourly[i] = t.hourly[i-t.hour]
		}
		t.residual[i] = apart[i] - t.hourly[i]
		if i < t.hour || math.IsNaN(apart[i]) {
			continue
		}
		miss := apart[i] - stats.Mean(apart[i+1-t.hour:i+1]) - t.hourly[i]
		rate := max(hourlyRate, 1/float64(i/t.hour+1))
		typical += (math.Abs(miss) - typical) * max(rate/float64(t.hour), 1/float64(i-t.hour+1))
		t.hourly[i] += rate * min(max(miss, -3*typical), 3*typical)
	}
}
