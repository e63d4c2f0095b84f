package online

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
)

// curve is a forecast's quantiles as a function of a position, on which each level stands at its
// normal score. It is straight between the levels and beyond them.
type curve [base.LevelCount]float64

// The indexes of the first and ninth decile, and of the top level.
const first, ninth, top = 1, 9, base.LevelCount - 1

var scores = func() (c curve) {
	for k, level := range forecasters.Levels() {
		c[k] = distuv.UnitNormal.Quantile(level)
	}
	return c
}()

// tailSlope is the curve's slope beyond level k. It is at least floor, so that a forecast with no
// spread can still be widened.
func (c *curve) tailSlope(k int, floor float64) float64 {
	return max((c[k]-c[base.Median])/scores[k], floor, math.SmallestNonzeroFloat32)
}

func (c *curve) at(position, floor float64) float64 {
	k, _ := slices.BinarySearch(scores[:], position)
	if k == 0 || k > top {
		k = min(k, top)
		return c[k] + (position-scores[k])*c.tailSlope(k, floor)
	}
	return c[k-1] + (c[k]-c[k-1])*(position-scores[k-1])/(scores[k]-scores[k-1])
}

// position is the inverse of at. Where the curve is flat at value, it is the flat's middle.
func (c *curve) position(value, floor float64) float64 {
	// The ledger's quantiles are rounded to float32.
	const rounding = 2e-7
	k, _ := slices.BinarySearch(c[:], value*(1-rounding))
	above, _ := slices.BinarySearch(c[:], math.Nextafter(value*(1+rounding), math.Inf(1)))
	switch {
	case k < above:
		return (scores[k] + scores[above-1]) / 2
	case k == 0 || k > top:
		k = min(k, top)
		return scores[k] + (value-c[k])/c.tailSlope(k, floor)
	}
	return scores[k-1] + (scores[k]-scores[k-1])*(value-c[k-1])/(c[k]-c[k-1])
}
