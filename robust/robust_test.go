package robust_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/robust"
)

// widening has a median of 10 throughout, and a spread of 1, 2 and 5.
var widening = forecasters.Forecast{Levels: []float64{0.1, 0.5, 0.9}, Values: [][]float64{{9, 10, 11}, {8, 10, 12}, {5, 10, 15}}}

func one(int) float64 { return 1 }

func TestNodesRoundsUpAllButFloatingPointError(t *testing.T) {
	for _, c := range []struct {
		demand float64
		want   int
	}{{4.2, 7}, {4.2001, 8}, {0.01, 1}, {0, 0}, {math.NaN(), 0}, {1e300, 1e9}} {
		if got := robust.Nodes(c.demand, 0.6); got != c.want {
			t.Errorf("demand %g: got %d nodes, want %d", c.demand, got, c.want)
		}
	}
}

func TestUncertaintyIsThePinballLossAtTheMedian(t *testing.T) {
	if got := robust.Uncertainty(widening, 2); math.Abs(got-(0.1*5+0.1*5)) > 1e-12 {
		t.Errorf("got %g, want 1", got)
	}
}

func TestAStepThatReachesAThresholdClimbs(t *testing.T) {
	stairs := robust.Staircase{Levels: []float64{0.5, 0.7, 0.9}, Thresholds: []float64{robust.Uncertainty(widening, 1), 0.9}}
	got, err := stairs.Require(widening, one)
	want := []robust.Requirement{{Level: 0.5, Demand: 10, Nodes: 10}, {Level: 0.7, Demand: 11, Nodes: 11}, {Level: 0.9, Demand: 15, Nodes: 15}}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestFitSharesStepsEquallyAmongLevels(t *testing.T) {
	levels := []float64{0.7, 0.8, 0.9, 0.95}
	if got := robust.Fit(levels, []float64{5, 1, math.NaN(), 4, 2, 3}).Thresholds; !slices.Equal(got, []float64{2, 3, 4}) {
		t.Errorf("got thresholds %v", got)
	}
	if got, err := robust.Fit(levels[:3], nil).Require(widening, one); err != nil || got[0].Level != 0.9 {
		t.Errorf("with nothing to fit on, got %v, %v; want the highest level", got, err)
	}
}

func TestRequireRefusesWhatItCannotAnswer(t *testing.T) {
	for want, stairs := range map[string]robust.Staircase{
		"0.95 quantile": {Levels: []float64{0.95}},
		"levels":        {Levels: []float64{0.9, 0.5}, Thresholds: []float64{1}},
		"thresholds":    {Levels: []float64{0.5, 0.9}},
	} {
		if _, err := stairs.Require(widening, one); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}

func TestReactiveRules(t *testing.T) {
	past := []float64{9, 4, math.NaN(), 1}
	if got := robust.RecentMax(past, 3); got != 4 {
		t.Errorf("the recent maximum is %g, want 4", got)
	}
	if got := robust.RecentAverage(past, 3, 2); got != (1+4*0.5)/1.5 {
		t.Errorf("the recent average is %g, want 2", got)
	}
	for demand, want := range map[float64]int{10.9: 10, 9.1: 10, 11.2: 12, 7.5: 8} {
		if got := robust.HPA(10, demand, 1); got != want {
			t.Errorf("at demand %g the HPA rule gives %d, want %d", demand, got, want)
		}
	}
}

func ExampleStaircase_Require() {
	forecast := forecasters.Forecast{Levels: []float64{0.5, 0.9}, Values: [][]float64{{300, 420}, {300, 420}}}
	targets := []float64{0.6, 0.5}
	required, err := robust.Staircase{Levels: []float64{0.9}}.Require(forecast, func(i int) float64 { return 100 * targets[i] })
	fmt.Println(required, err)
	// Output: [{0.9 420 7} {0.9 420 9}] <nil>
}
