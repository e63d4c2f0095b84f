package controller

import (
	"fmt"
	"math"
	"time"

	"github.com/headroomdb/headroom/series"
)

// Expectation is what a forecast said of the step that starts at Time, when that step began.
type Expectation struct {
	Time time.Time `json:"time"`
	// Median is the likeliest demand, and Upper the 0.9 quantile.
	Median float64 `json:"median"`
	Upper  float64 `json:"upper"`
}

const (
	// Forecasts are judged on the last judgedSteps, once half of them can be.
	judgedSteps = 36
	// A forecast is lost when it errs lostRatio times as much as repeating the last value would.
	lostRatio = 3
	// A lost forecast is trusted again once it has passed at provingSteps steps in a row.
	provingSteps = 6
)

// lostAccuracy says how the recent forecasts have failed, or nothing if they have not.
func lostAccuracy(now time.Time, expected []Expectation, history series.Series, perNode float64) string {
	for age := range provingSteps {
		if why := failure(history.Index(now)-age, expected, history, perNode); why != "" {
			return why
		}
	}
	return ""
}

// failure judges the forecasts for the steps before end. Errors of under half a node do not
// count: they change few decisions.
func failure(end int, expected []Expectation, history series.Series, perNode float64) string {
	var judged, above int
	var miss, naiveMiss float64
	oldest, seen := end-judgedSteps, math.MaxInt
	for k := len(expected) - 1; k >= 0; k-- {
		e := expected[k]
		i := history.Index(e.Time)
		if i < oldest {
			break
		}
		actual, before := history.At(i), history.At(i-1)
		if i >= end || i == seen || math.IsNaN(actual+before+e.Median) {
			continue
		}
		seen = i
		judged++
		miss, naiveMiss = miss+math.Abs(actual-e.Median), naiveMiss+math.Abs(actual-before)
		if actual > e.Upper+perNode/2 {
			above++
		}
	}
	switch nodesOff := miss / float64(judged) / perNode; {
	case judged < judgedSteps/2:
	case 2*above > judged:
		return fmt.Sprintf("the forecast has lost its accuracy: demand was well above its 0.9 quantile in %d of %d recent steps", above, judged)
	case nodesOff > 0.5 && miss > lostRatio*naiveMiss:
		return fmt.Sprintf("the forecast has lost its accuracy: it was off by %.1f nodes on average over %d recent steps", nodesOff, judged)
	}
	return ""
}
