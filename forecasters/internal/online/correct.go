package online

import (
	"cmp"
	"math"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
)

// corrector returns the function that corrects the mix's quantiles for a step, in place.
func (e *Ensemble) corrector(outcomes [][]outcome, s *scratch) filler {
	anchors := e.weights.anchors
	learned := make([][]float64, len(anchors))
	for a, step := range anchors {
		results := mixOutcomes(outcomes[a], e.weights.shares[a], s)
		if e.correction == Padding {
			learned[a] = []float64{padding(results)}
		} else {
			learned[a] = conformal(results, step, s)
		}
	}
	longer := feedback(outcomes, anchors, stepsPerDay(e.state.Setup.Step))
	here := make([]float64, len(learned[0]))
	return func(step int, quantiles []float64) {
		anchors.Mix(step, learned, here)
		given := curve(quantiles)
		for k := range quantiles {
			if e.correction == Padding {
				quantiles[k] += here[0]
			} else {
				quantiles[k] = given.at(here[k], here[base.LevelCount])
			}
		}
		lengthen(step, quantiles, longer)
	}
}

// result is an outcome with what the mix, as it is now weighed, forecast for it.
type result struct {
	outcome
	mixed curve
}

func mixOutcomes(outcomes []outcome, shares []float64, s *scratch) []result {
	results, curves, parts := sized(&s.results, len(outcomes))[:0], make([]curve, len(shares)), make([][]float64, len(shares))
	for _, o := range outcomes {
		for m := range parts {
			if parts[m] = curves[m][:]; !o.forecast(m, &curves[m]) {
				parts[m] = nil
			}
		}
		results = append(results, result{outcome: o})
		if last := len(results) - 1; !mix(results[last].mixed[:], shares, parts) {
			results = results[:last]
		}
	}
	return results
}

// padding is the mean under-estimate of the median, with more weight on the latest, as in
// CloudScale (Shen et al., 2011).
func padding(results []result) float64 {
	const halfLife = 0.25
	var sum, total float64
	for _, r := range results {
		if under := r.actual - r.mixed[base.Median]; under > 0 {
			weight := math.Exp2(-r.age / halfLife)
			sum, total = sum+weight*under, total+weight
		}
	}
	return sum / max(total, math.SmallestNonzeroFloat64)
}

const (
	// outcomeHalfLife is the age, in days, at which an outcome counts half.
	outcomeHalfLife = 3
	// So many independent outcomes bring half of the correction that they show to the median, and
	// to the band around it.
	halfForMedian = 150
	halfForBand   = 12.0
)

// point is where an outcome fell on its curve.
type point struct{ position, weight float64 }

// conformal returns, for each level, the position under which that share of the outcomes fell,
// and then the least slope of the tails. Recent outcomes count more.
//
// Errors far ahead overlap, so a week holds few independent ones. The correction is therefore
// shrunk towards none, and that of the median, which is the least lasting, most.
func conformal(results []result, step int, s *scratch) []float64 {
	learned := append(slices.Clone(scores[:]), 0)
	if len(results) == 0 {
		return learned
	}
	var floor, origins, total float64
	for _, r := range results {
		floor += 0.1 * math.Abs(r.actual-r.mixed[base.Median]) / float64(len(results))
		origins += r.cover
	}
	points := sized(&s.points, len(results))
	for i := range results {
		r := &results[i]
		points[i] = point{r.mixed.position(r.actual, floor), math.Exp2(-r.age / outcomeHalfLife)}
		total += points[i].weight
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.position, b.position) })

	var found curve
	i, below := 0, points[0].weight
	for k, level := range forecasters.Levels() {
		for ; below < level*total && i+1 < len(points); i++ {
			below += points[i+1].weight
		}
		found[k] = points[i].position
	}
	independent := independentOutcomes(origins, step)
	shift := found[base.Median] * independent / (independent + halfForMedian)
	// The correction is trusted as the outcomes grow, and at once if the band was off by more than chance allows.
	off := math.Log(max(found[ninth]-found[first], 1e-3) / (scores[ninth] - scores[first]))
	evidence := independent * (1/halfForBand + 2*off*off)
	trust := evidence / (1 + evidence)
	// Few outcomes tend to miss the tails, so they leave the band wider.
	margin := 0.5 / math.Sqrt(1+independent)
	for k := range found {
		learned[k] = shift + (1+margin)*(scores[k]+trust*(found[k]-found[base.Median]-scores[k]))
	}
	learned[base.LevelCount] = floor
	return learned
}
