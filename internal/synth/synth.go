// Package synth generates demand for tests and benchmarks.
package synth

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/headroomdb/headroom/series"
)

// Step is the grid of generated series, and PerDay the steps in a day.
const (
	Step   = 10 * time.Minute
	PerDay = 144
)

// Monday is when generated series start.
func Monday() time.Time { return time.Date(2025, time.January, 6, 0, 0, 0, 0, time.UTC) }

// Series returns so many steps of demand(t), starting on Monday.
func Series(steps int, demand func(t time.Time) float64) series.Series {
	s := series.Series{Start: Monday(), Step: Step, Values: make([]float64, steps)}
	for i := range s.Values {
		s.Values[i] = demand(s.Time(i))
	}
	return s
}

// Wave is a daily cycle from 1 at midnight to 3 at noon, on t's own clock.
func Wave(t time.Time) float64 {
	return 2 - math.Cos(2*math.Pi*float64(t.Hour()*60+t.Minute())/1440)
}

// Noisy multiplies demand by seeded normal noise with the given relative spread.
func Noisy(seed uint64, spread float64, demand func(time.Time) float64) func(time.Time) float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(t time.Time) float64 { return max(0, demand(t)*(1+spread*random.NormFloat64())) }
}
