package federated

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroomdb/headroom/internal/federated/timegan"
)

// Privacy makes all that a site sends in a federation (Epsilon, Delta)-differentially private,
// with respect to replacing its whole history by any other. The zero value protects nothing.
//
// Each update's change is clipped to the norm Clip, so two histories' updates lie at most 2×Clip
// apart, and Gaussian noise is added. Gaussian releases compose exactly: if each has sensitivity
// over noise of m, then n of them are one release with m×√n (Dong, Roth and Su, 2022).
type Privacy struct{ Epsilon, Delta, Clip float64 }

// On reports whether updates are clipped and noised.
func (p Privacy) On() bool { return p.Epsilon != 0 }

// Validate reports a setting that is out of range, or noise that a coordinator would refuse.
func (p Privacy) Validate(rounds int) error {
	switch {
	case !p.On():
		return nil
	case !(p.Epsilon > 0 && p.Epsilon <= 500):
		return fmt.Errorf("epsilon is %g: it must be above 0 and at most 500", p.Epsilon)
	case !(p.Delta >= 1e-12 && p.Delta < 1):
		return fmt.Errorf("delta is %g: it must be at least 1e-12 and below 1", p.Delta)
	case !(p.Clip > 0):
		return fmt.Errorf("clip is %g: it must be positive", p.Clip)
	case p.Noise(rounds) > GreatestMove/2.0:
		return fmt.Errorf("the noise on each weight would be %.3g, which erases the model: lower clip below %.2g, or raise epsilon",
			p.Noise(rounds), p.Clip*GreatestMove/2/p.Noise(rounds))
	}
	return nil
}

// Budget returns the greatest sum of m² over all releases that keeps the guarantee.
func (p Privacy) Budget() float64 {
	// This is the exact δ of one Gaussian release (Balle and Wang, 2018). It rises with m.
	delta := func(m float64) float64 {
		return distuv.UnitNormal.CDF(m/2-p.Epsilon/m) - math.Exp(p.Epsilon)*distuv.UnitNormal.CDF(-m/2-p.Epsilon/m)
	}
	low, high := 0.0, 100.0
	for range 100 {
		if middle := (low + high) / 2; delta(middle) <= p.Delta {
			low = middle
		} else {
			high = middle
		}
	}
	return low * low
}

// Noise returns the deviation of the noise on each weight, if so many rounds share the budget.
func (p Privacy) Noise(rounds int) float64 {
	return 2 * p.Clip * math.Sqrt(float64(rounds)/p.Budget())
}

// Protect returns u with its change clipped and noised, and without its score. The guarantee
// holds only if nobody else can know what random gives.
func (p Privacy) Protect(u Update, shared []float32, rounds int, random *rand.Rand) Update {
	if !p.On() {
		return u
	}
	// Even a training that diverged must not show.
	if !timegan.Finite(u.Weights) {
		u.Weights = shared
	}
	scale, noise := min(1, p.Clip/gap(u.Weights, shared)), p.Noise(rounds)
	protected := make([]float32, len(shared))
	for i, w := range shared {
		protected[i] = float32(float64(w) + scale*(float64(u.Weights[i])-float64(w)) + noise*random.NormFloat64())
	}
	return Update{Weights: protected}
}
