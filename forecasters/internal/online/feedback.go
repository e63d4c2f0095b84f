package online

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
)

// The conformal correction looks at each distance ahead alone, and far ahead it has too little to
// go on. Feedback makes up for that on the side that plans rest on, as in adaptive conformal
// inference (Gibbs and Candès, 2021): while demand passes the 0.9 quantiles that were really issued
// too often, the upper quantiles move out, and while too seldom, they move in.
const (
	// feedbackGain is how many times over a day's error in coverage is made up for.
	feedbackGain = 1.5
	// feedbackHalfLife is the age, in days, at which an outcome counts half.
	feedbackHalfLife = 1
	// feedbackReach is the step ahead that gets half of the feedback. Nearer steps need less.
	feedbackReach = 8
)

// feedback returns the share by which to lengthen the upper tail, from -1/2 to 2.
func feedback(outcomes [][]outcome, anchors leads.Anchors, perDay float64) float64 {
	var excess float64
	for a := range anchors {
		// An anchor stands for the steps nearest to it.
		share := float64(anchors[min(a+1, len(anchors)-1)]-anchors[max(a-1, 0)]) / float64(2*max(1, anchors[len(anchors)-1]))
		for _, o := range outcomes[a] {
			if o.entry.Issued == nil {
				continue
			}
			surprise := levels[ninth] - 1
			// Issued is rounded to float32, and demand that equals it must not pass it.
			if float32(o.actual) > o.entry.Issued[a] {
				surprise++
			}
			excess += surprise * share * fullEvery / perDay * math.Exp2(-o.age/feedbackHalfLife)
		}
	}
	// This is how fast a normal tail's coverage grows with the logarithm of its length.
	slope := scores[ninth] * distuv.UnitNormal.Prob(scores[ninth])
	return min(max(math.Expm1(feedbackGain*excess/slope), -0.5), 2)
}

// lengthen moves a step's upper quantiles out by share, those near the median less.
func lengthen(step int, quantiles []float64, share float64) {
	share *= float64(step) / float64(step+feedbackReach)
	for k := base.Median + 1; k < len(quantiles); k++ {
		quantiles[k] += share * min(1, scores[k]/scores[ninth]) * (quantiles[k] - quantiles[base.Median])
	}
	slices.Sort(quantiles)
}
