package online

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/internal/stats"
)

const (
	// With much evidence, a member's share falls as its loss to the power of sharpness: 5% more
	// loss halves it. halfEvidence independent outcomes give half that power.
	sharpness    = 14
	halfEvidence = 2
	// lossHalfLife is the age, in days, at which a loss counts half.
	lossHalfLife = 4
)

// weighing is how the members stand, by anchor step and member.
type weighing struct {
	anchors leads.Anchors
	// losses are relative to the median member's. A member without outcomes has 1.
	losses [][]float64
	// shares add up to 1.
	shares  [][]float64
	present []bool
}

// tally sums one member's loss and, over the same outcomes, the median member's.
type tally struct{ own, middle, origins float64 }

// weigh gives each present member a share that falls steeply with its recent quantile loss.
// The shares start out equal, and part as the evidence grows.
func weigh(outcomes [][]outcome, anchors leads.Anchors, present []bool, s *scratch) weighing {
	w := weighing{anchors: anchors, present: present}
	tallies := make([][]tally, len(anchors))
	for a := range anchors {
		tallies[a] = tallyLosses(outcomes[a], len(present), s)
	}
	for a, step := range anchors {
		losses, shares := make([]float64, len(present)), make([]float64, len(present))
		for m := range present {
			// Neighbouring distances ahead lend each other their evidence.
			var own, middle float64
			for b := range anchors {
				near := math.Pow(0.5, math.Abs(float64(a-b)))
				own, middle = own+near*tallies[b][m].own, middle+near*tallies[b][m].middle
			}
			// Where most members are exact, any loss at all is a large one.
			losses[m] = 1
			if own > 0 || middle > 0 {
				losses[m] = own / max(middle, 1e-6*own)
			}
			independent := independentOutcomes(tallies[a][m].origins, step)
			if present[m] {
				shares[m] = math.Pow(max(losses[m], 1e-6), -sharpness*independent/(independent+halfEvidence))
			}
		}
		floats.Scale(1/floats.Sum(shares), shares)
		w.losses, w.shares = append(w.losses, losses), append(w.shares, shares)
	}
	return w
}

// independentOutcomes guesses how many independent errors so many origins hold for a step.
// Forecasts that overlap err alike.
func independentOutcomes(origins float64, step int) float64 { return origins / float64(3+step) }

// tallyLosses adds up each member's quantile loss. It leaves out where demand fell oddly far short
// of the forecasts, so that one quiet day cannot hand the mix to whichever member gives up fastest.
// A rise always counts, and so is followed at once.
func tallyLosses(outcomes []outcome, members int, s *scratch) []tally {
	tallies := make([]tally, members)
	if members == 1 {
		return tallies
	}
	losses, middles, rose := sized(&s.losses, len(outcomes)*members), sized(&s.middles, len(outcomes)), sized(&s.rose, len(outcomes))
	for i, o := range outcomes {
		middles[i], rose[i] = o.losses(losses[i*members:][:members])
	}
	odd := stats.OddSize(middles)
	for i, o := range outcomes {
		if middles[i] > odd && !rose[i] {
			continue
		}
		weight := o.cover * math.Exp2(-o.age/lossHalfLife)
		for m, loss := range losses[i*members:][:members] {
			if !math.IsNaN(loss) {
				tallies[m].own += weight * loss
				tallies[m].middle += weight * middles[i]
				tallies[m].origins += o.cover
			}
		}
	}
	return tallies
}

var levels = curve(forecasters.Levels())

// losses writes each member's quantile loss, or NaN. It returns their median, and whether demand
// was above most members' medians.
func (o outcome) losses(each []float64) (middle float64, rose bool) {
	present, above := make([]float64, 0, 8), 0
	var quantiles curve
	for m := range each {
		if each[m] = math.NaN(); !o.forecast(m, &quantiles) {
			continue
		}
		var loss float64
		for k, level := range levels {
			loss += stats.Pinball(level, o.actual, quantiles[k])
		}
		if each[m], present = loss, append(present, loss); o.actual > quantiles[base.Median] {
			above++
		}
	}
	return stats.Median(present), 2*above > len(present)
}

// excess returns the share by which member m's loss, over all anchors, is above the best member's.
func (w weighing) excess(m int) float64 {
	sums := make([]float64, len(w.present))
	for _, losses := range w.losses {
		floats.Add(sums, losses)
	}
	best := sums[m]
	for other, sum := range sums {
		if w.present[other] {
			best = min(best, sum)
		}
	}
	return sums[m]/max(best, 1e-6) - 1
}

// mix sets quantiles to the weighted mean of the parts that are there. It reports whether any was.
func mix(quantiles, weights []float64, parts [][]float64) bool {
	clear(quantiles)
	var total float64
	for m, part := range parts {
		if part != nil {
			total += weights[m]
			floats.AddScaled(quantiles, weights[m], part)
		}
	}
	floats.Scale(1/total, quantiles)
	return total > 0
}
