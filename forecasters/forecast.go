package forecasters

import (
	"math"
	"slices"
	"time"
)

// Forecast holds quantiles of demand for consecutive steps. A model's quantiles are finite,
// never negative, and never fall as the level rises.
type Forecast struct {
	Start time.Time
	Step  time.Duration
	// Levels are the quantile levels, in rising order.
	Levels []float64
	// Values[i][k] is the Levels[k] quantile of step i.
	Values [][]float64
}

// Levels returns the quantile levels that every model forecasts: the deciles, 0.95, 0.99 and
// the edges of the central 95% band.
func Levels() []float64 {
	return []float64{0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99}
}

// Len returns the number of steps.
func (f Forecast) Len() int { return len(f.Values) }

// Time returns the start of step i.
func (f Forecast) Time(i int) time.Time { return f.Start.Add(time.Duration(i) * f.Step) }

// Quantile returns step i's quantile at level, interpolating between the forecast's own
// levels. It returns NaN for a level outside them.
func (f Forecast) Quantile(i int, level float64) float64 {
	k, found := slices.BinarySearch(f.Levels, level)
	switch {
	case found:
		return f.Values[i][k]
	case k == 0 || k == len(f.Levels):
		return math.NaN()
	}
	share := (level - f.Levels[k-1]) / (f.Levels[k] - f.Levels[k-1])
	return f.Values[i][k-1] + share*(f.Values[i][k]-f.Values[i][k-1])
}

// Standard returns a copy without the edges of the 95% band, which serve only to judge models.
// What is left of a model's levels is what forecast files hold and plans are made from.
func (f Forecast) Standard() Forecast {
	keep := func(row []float64) []float64 {
		kept := make([]float64, 0, len(row))
		for k, level := range f.Levels {
			if level != 0.025 && level != 0.975 {
				kept = append(kept, row[k])
			}
		}
		return kept
	}
	out := Forecast{Start: f.Start, Step: f.Step, Levels: keep(f.Levels), Values: make([][]float64, f.Len())}
	for i, row := range f.Values {
		out.Values[i] = keep(row)
	}
	return out
}
