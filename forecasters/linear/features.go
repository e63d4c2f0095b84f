package linear

import (
	"math"
	"slices"

	"github.com/headroomdb/headroom/forecasters/internal/profile"
	"github.com/headroomdb/headroom/internal/stats"
)

// The features of the median. Those up to fallUnderUsual say how far the steps before the origin were
// from usual. The rest come in pairs: a profile at the step forecast, and the same before the origin.
const (
	lastStep = iota
	stepBefore
	halfHourLevel
	hourLevel
	threeHourLevel
	halfDayLevel
	dayLevel
	shiftFromDay
	riseOverUsual
	fallUnderUsual
	broadAhead
	broadBefore
	flatAhead
	flatBefore
	yesterdayAhead
	yesterdayBefore
	alikeAhead
	alikeBefore
	weeklyAhead
	weeklyBefore
	detailAhead
	detailBefore
	hourlyAhead
	hourlyBefore
	yesterdayDetail
	weeklyDetail
	// weeklyLast is all that the weekday adds at the last step, so that the step can be taken from it.
	weeklyLast
	featureCount
)

// The features of the error's size, none of them negative.
const (
	constant = iota
	recentNoise
	dayNoise
	dayDrift
	departure
	scatterAhead
	height
	spikeAhead
	sizeFeatureCount
)

// recent is what the steps before one origin say.
type recent struct {
	origin   int
	features [featureCount]float64
	sizes    [sizeFeatureCount]float64
	// level is the residual that the forecast starts from.
	level float64
	// lull is how far the last hours or the last day lay under a level that demand should return to.
	lull float64
}

// example is one step to forecast from one origin.
type example struct {
	features [featureCount]float64
	sizes    [sizeFeatureCount]float64
	// start is the first guess that the rule corrects, and target the correction that was needed.
	start, target, weight float64
}

func (t *table) recent(origin int) recent {
	at := origin - t.first
	w := &t.windows
	last, day := profile.Or(t.residual[at-1], 0), max(t.day, 24)
	level := func(w *window, steps int) float64 { return profile.Or(middleMean(w.over(at-steps, at)), last) }
	r := recent{origin: origin}
	f := &r.features
	f[lastStep], f[stepBefore] = last, profile.Or(t.residual[max(0, at-2)], last)
	f[halfHourLevel], f[hourLevel], f[threeHourLevel] = level(&w.halfHour, 3), level(&w.hour, max(t.hour, 6)), level(&w.threeHours, max(3*t.hour, 9))
	f[halfDayLevel], f[dayLevel] = level(&w.halfDay, day/2), level(&w.day, day)

	before := func(c column) float64 { return stats.Mean(c[max(0, at-t.hour):at]) }
	f[broadBefore], f[flatBefore], f[yesterdayBefore] = before(t.broad), before(t.flat), before(t.yesterday)
	f[alikeBefore], f[weeklyBefore] = before(t.alike), before(t.weekly)
	f[detailBefore], f[hourlyBefore], f[weeklyLast] = t.detail[at-1], t.hourly[at-1], t.weekly[at-1]+t.weeklyDetail[at-1]

	r.sizes[constant] = 1
	r.sizes[recentNoise], r.sizes[dayNoise] = t.noise(&w.recentChanges, at-max(2*t.hour, 8), at), t.noise(&w.dayChanges, at-day, at)
	sorted := w.day.over(at-day, at)
	r.sizes[dayDrift] = profile.Or(stats.Quantile(sorted, 0.8)-stats.Quantile(sorted, 0.2), 0)
	r.sizes[departure] = math.Abs(f[halfHourLevel] - f[halfDayLevel])

	// Levels are measured from one of them. Without a level to return to, a forecast then moves
	// with the level of demand, whatever the coefficients.
	r.level = f[threeHourLevel]
	// A weekend that is as quiet as weekends are is no lull.
	expected := func(w *window, steps int) float64 { return min(0, middleMean(w.over(at-steps, at))) }
	lowest := min(r.level-expected(&w.recentAlike, max(3*t.hour, 9)), f[dayLevel]-expected(&w.dayAlike, day))
	for i := lastStep; i <= dayLevel; i++ {
		f[i] -= r.level
	}
	if t.reverts {
		f[threeHourLevel], r.lull = r.level, -lowest
	}
	return r
}

// separateShifts leaves in the level features only as much as they usually hold. The rest is a
// level shift, which gets coefficients of its own: unlike everyday drift, it tends to last.
func (r *recent) separateShifts(usual drift) {
	f := &r.features
	beyond := func(feature int, limit float64) float64 {
		all := f[feature]
		f[feature] = min(max(all, -limit), limit)
		return all - f[feature]
	}
	f[shiftFromDay] = (beyond(halfDayLevel, usual.FromDay) + beyond(dayLevel, usual.FromDay)) / 2
	shift := beyond(threeHourLevel, usual.FromUsual)
	f[riseOverUsual], f[fallUnderUsual] = max(shift, 0), min(shift, 0)
}

// drift is how far the recent level may lie from the day's, and from usual, without being a shift.
type drift struct{ FromDay, FromUsual float64 }

func fitDrift(origins []recent) drift {
	limit := func(feature int) float64 {
		sizes := make([]float64, len(origins))
		for i := range origins {
			sizes[i] = math.Abs(origins[i].features[feature])
		}
		const usualSizes = 4
		return usualSizes * stats.Median(sizes)
	}
	return drift{FromDay: limit(dayLevel), FromUsual: limit(threeHourLevel)}
}

// noise is the robust mean size of a change from one measured step to the next, from from up to to.
func (t *table) noise(changes *window, from, to int) float64 {
	from = max(from, 0)
	first := slices.IndexFunc(t.residual[from:to], func(v float64) bool { return !math.IsNaN(v) })
	if first < 0 {
		return 0
	}
	sorted := changes.over(from+first+1, to)
	return profile.Or(stats.Mean(sorted[:len(sorted)-len(sorted)/10]), 0)
}

func (t *table) example(r *recent, step int) example {
	i, at := step-t.first, r.origin-t.first
	e := example{features: r.features, sizes: r.sizes, start: t.usual[i] + r.level}
	f := &e.features
	f[broadAhead], f[flatAhead], f[yesterdayAhead] = t.broad[i], t.flat[i], t.yesterday[i]
	f[alikeAhead], f[weeklyAhead] = t.alike[i], t.weekly[i]
	f[detailAhead], f[yesterdayDetail], f[weeklyDetail] = t.detail[i], t.yesterdayDetail[i], t.weeklyDetail[i]
	if samePhase := i - (1+(i-at)/t.hour)*t.hour; samePhase >= 0 {
		f[hourlyAhead] = t.hourly[samePhase]
	}
	e.sizes[scatterAhead] = t.scatter[i]
	e.sizes[height] = t.units.demand(max(e.start, t.units.value(0))) / t.units.Scale
	e.sizes[spikeAhead] = max(0, f[detailAhead]+f[hourlyAhead])
	e.target = t.values[i] - e.start
	return e
}

// examples pairs the origins with the measured steps so far ahead of them. Far ahead, neighbouring
// origins say much the same, and a long history has enough without them. They are good until the next call.
func (t *table) examples(origins []recent, step int, halfLife float64) []example {
	const enough = 1000
	stride := 1
	if step > 2 && len(origins) > 3*enough {
		stride = 5
	}
	// An odd lull, such as a holiday, would outweigh weeks of ordinary days, and teach that lulls last.
	odd := stats.OddSize(t.tabulate(len(origins), func(i int) float64 { return origins[i].lull }))
	all := t.pairs[:0]
	for i := len(origins) - 1 - step; i >= 0; i -= stride {
		r := &origins[i]
		if e := t.example(r, r.origin+step); r.lull <= odd && !math.IsNaN(e.target+t.values[r.origin-1-t.first]) {
			e.weight = float64(stride) * math.Exp2(-float64(len(origins)-1-step-i)/halfLife)
			all = append(all, e)
		}
	}
	t.pairs = all
	return all
}
