package accuracy

import (
	"math"
	"testing"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

func TestScoresMatchAHandWorkedCase(t *testing.T) {
	history := series.Series{Start: synth.Monday(), Step: synth.Step, Values: []float64{7, math.NaN(), 10, math.NaN(), 20}}
	quantiles := []float64{5, 8, 12, 16, 18}
	forecasts := []forecasters.Forecast{{
		Start: history.Time(2), Step: synth.Step, Levels: []float64{0.025, 0.1, 0.5, 0.9, 0.975}, Values: [][]float64{quantiles, quantiles, quantiles},
	}}
	s := Score(history, forecasts, 3)
	for what, c := range map[string][2]float64{
		"wQL at 0.9":           {s.Level(0.9).WQL, 2 * (0.1*6 + 0.9*4) / 30},
		"mean wQL":             {s.MeanWQL, 2 * (0.1*14 + 0.5*10 + 4.2) / 30 / 3},
		"coverage at 0.9":      {s.Level(0.9).Coverage, 0.5},
		"PICP":                 {s.PICP, 0.5},
		"MSE":                  {s.MSE, 34},
		"MAE":                  {s.MAE, 5},
		"RMSE":                 {s.RMSE, math.Sqrt(34)},
		"MAPE":                 {s.MAPE, 0.3},
		"MAE of the next step": {Score(history, forecasts, 1).MAE, 2},
		"last value's MAE":     {LastValue(history, forecasts, 3).MAE, 8},
	} {
		if !(math.Abs(c[0]-c[1]) < 1e-12) {
			t.Errorf("%s is %g, want %g", what, c[0], c[1])
		}
	}
}
