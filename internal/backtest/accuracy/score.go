package accuracy

import (
	"math"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

// Scores judge forecasts over the steps that were measured. A ratio with nothing to divide by is 0.
type Scores struct {
	// MeanWQL is the mean of the levels' WQL from 0.1 to 0.9.
	MeanWQL float64 `json:"mean_wql"`
	// PICP is the share of steps within the central 95% band.
	PICP float64 `json:"picp"`
	PointErrors
	Levels []LevelScores `json:"levels"`
}

// PointErrors judge the median. MAPE is a share, and leaves out steps with no demand.
type PointErrors struct {
	MSE  float64 `json:"mse"`
	MAE  float64 `json:"mae"`
	RMSE float64 `json:"rmse"`
	MAPE float64 `json:"mape"`
}

// LevelScores judge one quantile.
type LevelScores struct {
	Level float64 `json:"level"`
	// WQL is twice the pinball loss over the demand.
	WQL float64 `json:"wql"`
	// Coverage is the share of steps at or under the quantile.
	Coverage float64 `json:"coverage"`
}

// Level returns the scores of one of the forecasts' levels.
func (s Scores) Level(level float64) LevelScores {
	return s.Levels[slices.IndexFunc(s.Levels, func(l LevelScores) bool { return l.Level == level })]
}

func ratio(sum, total float64) float64 {
	if total == 0 {
		return 0
	}
	return sum / total
}

// Score judges the first so many steps of each forecast, of which there must be at least one.
func Score(history series.Series, forecasts []forecasters.Forecast, horizon int) Scores {
	var s Scores
	for _, level := range forecasts[0].Levels {
		s.Levels = append(s.Levels, LevelScores{Level: level})
	}
	var demand, steps float64
	eachMeasured(history, forecasts, horizon, func(f forecasters.Forecast, step int, actual float64) {
		demand, steps = demand+actual, steps+1
		for k, q := range f.Values[step] {
			s.Levels[k].WQL += 2 * stats.Pinball(f.Levels[k], actual, q)
			if actual <= q {
				s.Levels[k].Coverage++
			}
		}
		if f.Quantile(step, 0.025) <= actual && actual <= f.Quantile(step, 0.975) {
			s.PICP++
		}
	})
	var deciles []float64
	for k := range s.Levels {
		l := &s.Levels[k]
		l.WQL, l.Coverage = ratio(l.WQL, demand), ratio(l.Coverage, steps)
		if l.Level >= 0.1 && l.Level <= 0.9 {
			deciles = append(deciles, l.WQL)
		}
	}
	s.MeanWQL, s.PICP = stats.Mean(deciles), ratio(s.PICP, steps)
	s.PointErrors = pointErrors(history, forecasts, horizon, func(f forecasters.Forecast, step int) float64 { return f.Quantile(step, 0.5) })
	return s
}

// LastValue judges, on the same steps, the rule that demand stays at its last measurement.
func LastValue(history series.Series, forecasts []forecasters.Forecast, horizon int) PointErrors {
	return pointErrors(history, forecasts, horizon, func(f forecasters.Forecast, _ int) float64 {
		last := history.Index(f.Start) - 1
		for last > 0 && math.IsNaN(history.Values[last]) {
			last--
		}
		return history.Values[last]
	})
}

func pointErrors(history series.Series, forecasts []forecasters.Forecast, horizon int, point func(f forecasters.Forecast, step int) float64) PointErrors {
	var sums PointErrors
	var steps, busy float64
	eachMeasured(history, forecasts, horizon, func(f forecasters.Forecast, step int, actual float64) {
		miss := math.Abs(point(f, step) - actual)
		sums.MSE, sums.MAE, steps = sums.MSE+miss*miss, sums.MAE+miss, steps+1
		if actual > 0 {
			sums.MAPE, busy = sums.MAPE+miss/actual, busy+1
		}
	})
	mse := ratio(sums.MSE, steps)
	return PointErrors{MSE: mse, MAE: ratio(sums.MAE, steps), RMSE: math.Sqrt(mse), MAPE: ratio(sums.MAPE, busy)}
}

func eachMeasured(history series.Series, forecasts []forecasters.Forecast, horizon int, visit func(f forecasters.Forecast, step int, actual float64)) {
	for _, f := range forecasts {
		origin := history.Index(f.Start)
		for step := range horizon {
			if actual := history.At(origin + step); !math.IsNaN(actual) {
				visit(f, step, actual)
			}
		}
	}
}
