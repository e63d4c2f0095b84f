package distance

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/headroomdb/headroom/internal/federated/window"
)

func signal(perSecond, count int, f func(t float64) float64) []float64 {
	values := make([]float64, count)
	for i := range values {
		values[i] = f(float64(i) / float64(perSecond))
	}
	return values
}

func sine(amplitude float64) func(float64) float64 {
	return func(t float64) float64 { return amplitude * math.Sin(2*math.Pi*t) }
}

func cosine(amplitude, offset float64) []float64 {
	return signal(50, 50, func(t float64) float64 { return amplitude*math.Cos(2*math.Pi*t) + offset })
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %g, want %g", what, got, want)
	}
}

func TestUnitLengthUndoesTheEffectOfLength(t *testing.T) {
	short, far := signal(50, 100, sine(1)), signal(50, 100, sine(0.1))
	long, nearby := signal(500, 1250, sine(1)), signal(500, 1250, sine(0.8))
	// The paper prints 57.75 and 72.58, which exact DTW of its signals does not give. The order is the same.
	near(t, "the DTW of the short pair", DTW(short, far), 56.14, 0.005)
	near(t, "the DTW of the long pair", DTW(long, nearby), 70.92, 0.005)
	near(t, "the short pair's per step", UnitDTW(short, far), 0.561, 0.001)
	near(t, "the long pair's per step", UnitDTW(long, nearby), 0.057, 0.001)
}

func TestPatternDTWOverlooksAShiftButNotAnotherAmplitude(t *testing.T) {
	parabola := signal(50, 50, func(t float64) float64 { return 8*(t-0.5)*(t-0.5) - 1 })
	plain, shifted, tall := cosine(0.5, 0), cosine(0.5, 0.6), cosine(1, 0)
	near(t, "the DTW to the cosine", DTW(parabola, plain), 11.14, 0.005)
	near(t, "the DTW to the shifted cosine", DTW(parabola, shifted), 29.94, 0.005)
	near(t, "the pattern distance of a shift", PatternDTW(plain, shifted), 0, 1e-12)
	near(t, "the pattern distance to the shifted cosine", PatternDTW(parabola, shifted), PatternDTW(parabola, plain), 1e-9)
	if a, b := PatternDTW(parabola, plain), PatternDTW(parabola, tall); math.Abs(a-b) < 0.2*a {
		t.Errorf("two amplitudes are at %g and %g", a, b)
	}
}

func TestEachCaseOfEquation3(t *testing.T) {
	near(t, "two rises", PatternDTW([]float64{0, 1}, []float64{5, 8}), 2, 1e-12)
	near(t, "a rise and a fall", PatternDTW([]float64{0, 1}, []float64{8, 5}), (8+4)/2, 1e-12)
	near(t, "opposite slopes within ε", PatternDTW([]float64{0, 0.0004}, []float64{8, 7.9996}), 0.0008, 1e-12)
	near(t, "unequal lengths", PatternDTW([]float64{1}, []float64{0, 1, 2}), 2.0/3, 1e-12)
}

func TestMMDTellsDistributionsApart(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(mean, deviation float64) (set []window.Window) {
		for range 200 {
			set = append(set, window.Window{float32(mean + deviation*random.NormFloat64()), float32(deviation * random.NormFloat64())})
		}
		return set
	}
	x := draw(0, 1)
	near(t, "the MMD of a set to itself", MMD(x, x), 0, 1e-9)
	near(t, "the MMD within a distribution", MMD(x, draw(0, 1)), 0, 0.015)
	if moved, wide := MMD(x, draw(1, 1)), MMD(x, draw(0, 3)); moved < 0.05 || wide < 0.05 {
		t.Errorf("another mean is at %g, and another spread at %g", moved, wide)
	}
	// Three points 1 apart have a median squared distance of 1.
	within := (3 + 4*math.Exp(-0.5) + 2*math.Exp(-2)) / 9
	near(t, "the MMD of three points to one", MMD([]window.Window{{0}, {1}, {2}}, []window.Window{{1}}), within+1-2*(1+2*math.Exp(-0.5))/3, 1e-9)
}
