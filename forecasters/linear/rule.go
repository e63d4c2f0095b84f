package linear

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/internal/stats"
)

// rule forecasts one distance ahead: the median's coefficients, those of the error's size, and
// the quantiles of errors over that size.
type rule []float64

const ruleSize = featureCount + sizeFeatureCount + base.LevelCount

func (r rule) coefficients() []float64 { return r[:featureCount] }
func (r rule) sizeWeights() []float64  { return r[featureCount:][:sizeFeatureCount] }
func (r rule) quantiles() []float64    { return r[featureCount+sizeFeatureCount:] }

func (r rule) correction(e *example) float64 { return floats.Dot(r.coefficients(), e.features[:]) }
func (r rule) errorSize(e *example) float64  { return floats.Dot(r.sizeWeights(), e.sizes[:]) }

// priorRule is what to believe before any evidence: that the latest steps matter for the next
// few, and that a departure from usual fades over hours, unless it is a large rise.
func priorRule(step int) rule {
	r, ahead := make(rule, ruleSize), float64(step)
	c := r.coefficients()
	c[lastStep] = 0.5 / (1 + ahead/4)
	far := ahead / (ahead + 12)
	c[dayLevel], c[halfDayLevel] = 0.35*far, 0.2*far
	c[threeHourLevel], c[fallUnderUsual] = -0.5*far, -far
	c[detailAhead], c[hourlyAhead] = 0.5, 0.5
	c[yesterdayAhead], c[alikeAhead], c[weeklyAhead] = 0.05, 0.6, 0.25
	c[yesterdayBefore], c[alikeBefore], c[weeklyBefore] = -c[yesterdayAhead]*(1-far), -c[alikeAhead]*(1-far), -c[weeklyAhead]*(1-far)
	return r
}

// fitRule fits the rule for so many steps ahead. With too few examples, the errors of the
// previous, nearer rule stand in.
func fitRule(examples []example, step int, previous rule, shrinkage float64) rule {
	r := priorRule(step)
	if len(examples) < 16 {
		copy(r[featureCount:], previous[featureCount:])
		return r
	}
	misses := fitMedian(r, examples, step, shrinkage)
	fitSize(r, examples, misses)
	for i := range examples {
		misses[i] /= r.errorSize(&examples[i])
	}
	copy(r.quantiles(), stats.Quantiles(misses, forecasters.Levels()))
	// A bias of the past does not last, so the regression keeps the last word on the median.
	floats.AddConst(-r.quantiles()[base.Median], r.quantiles())
	return r
}

const (
	// tiny is an error too small to matter, in units where demand is about 1.
	tiny = 1e-9
	// rounding is the share of the mean error under which the loss is squared instead of absolute.
	rounding = 0.25
	// priorDeviation is how far a coefficient is expected to lie from its prior.
	priorDeviation = 0.2
)

// fitMedian minimises a smoothed absolute error by reweighted least squares, with a Gaussian
// prior around r's coefficients. It returns the errors that remain.
func fitMedian(r rule, examples []example, step int, shrinkage float64) []float64 {
	prior, misses := slices.Clone(r.coefficients()), make([]float64, len(examples))
	measure := func() (typical float64) {
		for i := range examples {
			misses[i] = examples[i].target - r.correction(&examples[i])
			typical += math.Abs(misses[i]) / float64(len(examples))
		}
		return max(typical, tiny)
	}
	for range 6 {
		typical := measure()
		normal, right := make([]float64, featureCount*featureCount), make([]float64, featureCount)
		for i := range examples {
			e := &examples[i]
			weight := e.weight / max(math.Abs(misses[i]), rounding*typical)
			floats.AddScaled(right, weight*e.target, e.features[:])
			for j, x := range e.features {
				if x != 0 {
					floats.AddScaled(normal[j*featureCount+j:(j+1)*featureCount], weight*x, e.features[j:])
				}
			}
		}
		for j := range featureCount {
			// Errors far ahead overlap, so there are fewer independent ones than examples. That
			// does not hold for what changes from step to step.
			overlap := 1 + 0.5*float64(step)
			if j >= detailAhead {
				overlap = 1
			}
			precision := shrinkage*overlap*typical/(priorDeviation*priorDeviation) + tiny*normal[j*featureCount+j]
			normal[j*featureCount+j] += precision
			right[j] += precision * prior[j]
		}
		var factors mat.Cholesky
		var solution mat.VecDense
		if !factors.Factorize(mat.NewSymDense(featureCount, normal)) || factors.SolveVecTo(&solution, mat.NewVecDense(featureCount, right)) != nil {
			break
		}
		copy(r.coefficients(), solution.RawVector().Data)
	}
	measure()
	return misses
}

// fitSize fits weights, none negative, that give the mean absolute error. It starts from equal
// shares and stops after a few multiplicative steps, which keeps the weights from overfitting.
func fitSize(r rule, examples []example, misses []float64) {
	sizes := make([]float64, len(misses))
	for i, miss := range misses {
		sizes[i] = math.Abs(miss)
	}
	limit := stats.Quantiles(slices.Clone(sizes), []float64{0.98})[0]
	for i := range sizes {
		sizes[i] = max(min(sizes[i], limit), tiny)
	}
	weights, typical := r.sizeWeights(), stats.Mean(sizes)
	for j := range weights {
		var mean float64
		for i := range examples {
			mean += examples[i].sizes[j] / float64(len(examples))
		}
		// A feature that has been all but zero says nothing about what its first real value means.
		weights[j] = typical / sizeFeatureCount / max(mean, typical/10)
	}
	for range 15 {
		var found, expected [sizeFeatureCount]float64
		for i := range examples {
			e := &examples[i]
			size := r.errorSize(e)
			floats.AddScaled(found[:], e.weight*sizes[i]/(size*size), e.sizes[:])
			floats.AddScaled(expected[:], e.weight/size, e.sizes[:])
		}
		for j := range weights {
			if expected[j] > 0 {
				weights[j] *= found[j] / expected[j]
			}
		}
	}
}
