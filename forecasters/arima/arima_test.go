package arima

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

// reference is one case of testdata/reference.json, which reference.py beside it writes.
type reference struct {
	Order               [3]int
	Values              []*float64
	AR, MA, Median, Q90 []float64
	Variance            float64
}

func references(t *testing.T) []reference {
	t.Helper()
	data, err := os.ReadFile("testdata/reference.json")
	var file struct{ Cases []reference }
	if err != nil || json.Unmarshal(data, &file) != nil || len(file.Cases) == 0 {
		t.Fatalf("no cases in the reference: %v", err)
	}
	return file.Cases
}

func (r reference) fit(t *testing.T, params Params) (*forecaster, series.Series) {
	t.Helper()
	history := series.Series{Start: synth.Monday(), Step: synth.Step}
	for _, v := range r.Values {
		if v == nil {
			v = new(math.NaN())
		}
		history.Values = append(history.Values, *v)
	}
	model, err := New(forecasters.Config{Horizon: len(r.Median)}, params)
	if err == nil {
		err = model.Fit(t.Context(), history)
	}
	if err != nil {
		t.Fatal(err)
	}
	return model.(*forecaster), history
}

func TestFitsAndForecastsMatchStatsmodels(t *testing.T) {
	for _, want := range references(t) {
		t.Run(fmt.Sprint(want.Order), func(t *testing.T) {
			model, history := want.fit(t, Params{P: want.Order[0], D: want.Order[1], Q: want.Order[2]})
			forecast, err := model.Predict(t.Context(), history)
			if err != nil {
				t.Fatal(err)
			}
			var median, q90 []float64
			for i := range forecast.Len() {
				median, q90 = append(median, forecast.Quantile(i, 0.5)), append(q90, forecast.Quantile(i, 0.9))
			}
			check := func(what string, got, want []float64, tolerance float64) {
				if !floats.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
					t.Errorf("%s: got %.4f, want %.4f", what, got, want)
				}
			}
			check("AR", model.Process.AR, want.AR, 0.002)
			check("MA", model.Process.MA, want.MA, 0.002)
			check("variance", []float64{model.Process.Variance * model.Scale * model.Scale}, []float64{want.Variance}, 0.002)
			check("median", median, want.Median, 0.01)
			check("0.9 quantile", q90, want.Q90, 0.01)
		})
	}
}

func TestOnlyASeriesThatWandersIsDifferenced(t *testing.T) {
	for _, want := range references(t) {
		if model, _ := want.fit(t, Defaults()); model.Differenced != (want.Order[1] == 1) {
			t.Errorf("a series of order %v: differenced is %t", want.Order, model.Differenced)
		}
	}
}
