package federated

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
)

func TestSharesFollowEquation4(t *testing.T) {
	for _, c := range []struct {
		weighting    Weighting
		scores, want []float64
	}{
		{ByPatternDTW, []float64{0.1, 0.2, 0.2}, []float64{0.5, 0.25, 0.25}},
		{BySize, []float64{100, 300}, []float64{0.25, 0.75}},
		{ByMMD, []float64{0, 0.1, 0.3}, []float64{1.0 / 3, 0.5, 1.0 / 6}},
		{ByDTW, []float64{0, 0}, []float64{0.5, 0.5}},
		{ByDTW, []float64{5e-324, leastDistance}, []float64{0.5, 0.5}},
	} {
		var updates []Update
		var mixed float64
		for i, score := range c.scores {
			updates, mixed = append(updates, Update{Weights: []float32{float32(i)}, Score: score}), mixed+c.want[i]*float64(i)
		}
		shares, weights := c.weighting.Shares(updates), c.weighting.Aggregate(updates)
		if !floats.EqualApprox(shares, c.want, 1e-12) || math.Abs(float64(weights[0])-mixed) > 1e-6 {
			t.Errorf("%s of %v gives the shares %v and the weight %g", c.weighting, c.scores, shares, weights[0])
		}
	}
}

func TestEachWeightingHasItsOwnScore(t *testing.T) {
	plan, demand := DefaultPlan(), make([]float64, 50)
	plan.Window, plan.Steps = 8, 1
	for i := range demand {
		demand[i] = math.Sin(float64(i))
	}
	var scores []float64
	for _, plan.Weighting = range Weightings() {
		site, err := NewSite(nn.OnCPU, plan, Windows(plan, time.Minute, [][]float64{demand}), rand.New(rand.NewPCG(1, 1)))
		if err != nil {
			t.Fatal(err)
		}
		shared, _ := plan.Start()
		u, err := site.Train(t.Context(), shared)
		if err != nil || u.Check(shared) != nil || slices.Equal(u.Weights, shared) || u.Score <= 0 || slices.Contains(scores, u.Score) {
			t.Fatalf("%s scores %g after %v (%v)", plan.Weighting, u.Score, scores, err)
		}
		scores = append(scores, u.Score)
	}
	// The latest fifth is left out.
	if size := scores[len(scores)-1]; size != 40-7 {
		t.Errorf("the site has %g windows", size)
	}
	if _, err := NewSite(nn.OnCPU, plan, make([]window.Window, LeastWindows-1), nil); err == nil {
		t.Error("a site was made of too few windows")
	}
}

// The δ of a Gaussian release is the mass by which one density passes e^ε times the other. This
// integrates that directly.
func TestTheNoiseSpendsExactlyTheBudget(t *testing.T) {
	const rounds, dx = 30, 1e-4
	for _, epsilon := range []float64{0.5, 8, 50} {
		p := Privacy{Epsilon: epsilon, Delta: 1e-5, Clip: 0.1}
		shift := 2 * p.Clip * math.Sqrt(rounds) / p.Noise(rounds)
		var delta float64
		for x := -10.0; x < 30; x += dx {
			delta += max(0, math.Exp(-(x-shift)*(x-shift)/2)-math.Exp(epsilon-x*x/2)) * dx / math.Sqrt(2*math.Pi)
		}
		if math.Abs(delta/p.Delta-1) > 1e-3 {
			t.Errorf("ε %g has δ %g", epsilon, delta)
		}
	}
}

func TestAProtectedUpdateIsClippedNoisedAndWithoutItsScore(t *testing.T) {
	const size = 10_000
	p, shared := Privacy{Epsilon: 4, Delta: 1e-5, Clip: 0.01}, slices.Repeat([]float32{0.25}, size)
	protect := func(weight float32) Update {
		return p.Protect(Update{Weights: slices.Repeat([]float32{weight}, size), Score: 3}, shared, 10, rand.New(rand.NewPCG(1, 1)))
	}
	still, up, down, diverged := protect(0.25), protect(9), protect(-9), protect(float32(math.NaN()))
	if noise := gap(still.Weights, shared) / math.Sqrt(size); math.Abs(noise/p.Noise(10)-1) > 0.03 || up.Score != 0 {
		t.Errorf("the noise is %g, want %g; the score is %g", noise, p.Noise(10), up.Score)
	}
	if apart := gap(up.Weights, down.Weights); math.Abs(apart/(2*p.Clip)-1) > 1e-3 || !slices.Equal(diverged.Weights, still.Weights) {
		t.Errorf("opposite updates lie %g apart, or a diverged one shows", apart)
	}
}
