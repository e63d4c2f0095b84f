package nn

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// The tests here hold results against their definitions, which a gradient check cannot.

func evaluate(t *testing.T, result *Tensor) []float32 {
	t.Helper()
	program, err := result.Graph().Compile(result)
	must(t, err)
	must(t, program.Run())
	return result.Data()
}

func row(g *Graph, values ...float64) *Tensor {
	return g.Constant(1, len(values), func(_, col int) float64 { return values[col] })
}

func studentT(raw ...float32) distuv.StudentsT {
	mean, scale, freedom := StudentT(raw)
	return distuv.StudentsT{Mu: mean, Sigma: scale, Nu: freedom}
}

func TestStudentTLossIsTheNegativeLogDensity(t *testing.T) {
	for _, c := range [][4]float64{{0, 0, 0, 0}, {1, -3, -8, 1.5}, {-2, 2, 30, 9}} {
		g := Placement(OnCPU).NewNetwork(1).NewGraph(Inference)
		got := evaluate(t, StudentTLoss(row(g, c[0], c[1], c[2]), row(g, c[3]), row(g, 1)))
		want := -studentT(float32(c[0]), float32(c[1]), float32(c[2])).LogProb(c[3])
		requireClose(t, "loss", got, []float32{float32(want)}, 1e-4)
	}
}

func TestStudentTSamplesHaveItsQuantiles(t *testing.T) {
	const n = 40000
	g, random := Placement(OnCPU).NewNetwork(1).NewGraph(Inference), rand.New(rand.NewPCG(1, 1))
	uniform := g.Constant(n, 2, func(int, int) float64 { return 1 - random.Float64() })
	samples := evaluate(t, SampleStudentT(row(g, 5, 1, 0.5).Tile(n), uniform))
	slices.Sort(samples)
	want := studentT(5, 1, 0.5)
	for _, level := range []float64{0.02, 0.1, 0.5, 0.7, 0.9, 0.99} {
		if got := want.CDF(float64(samples[int(level*n)])); math.Abs(got-level) > 0.008 {
			t.Errorf("the samples' %g quantile is the distribution's %g", level, got)
		}
	}
}

func TestDropoutKeepsTheMeanAndChangesWithEachRun(t *testing.T) {
	g := Placement(OnCPU).NewNetwork(1).NewGraph(Training)
	dropped := Dropout(g.Fill(200, 100, 1), 0.25)
	first := slices.Clone(evaluate(t, dropped))
	var sum, zeros float64
	for _, v := range first {
		sum += float64(v)
		if v == 0 {
			zeros++
		}
	}
	if math.Abs(sum/20000-1) > 0.02 || math.Abs(zeros/20000-0.25) > 0.01 {
		t.Errorf("mean %g with a share %g dropped, want 1 and 0.25", sum/20000, zeros/20000)
	}
	if slices.Equal(first, evaluate(t, dropped)) {
		t.Error("two runs dropped the same elements")
	}
}

func TestCausalAttentionSeesNoLaterStep(t *testing.T) {
	const steps, queries, changed = 40, 20, 33
	network := Placement(OnCPU).NewNetwork(1)
	layer, g := NewInterpretableAttention(network.NewParams(), 4, 2), network.NewGraph(Inference)
	x := g.Input(steps, 4)
	copy(x.Data(), fixed(g, steps, 4, -1, 1).Data())
	out := layer.Apply(x.LastRows(queries), 1, layer.Remember(x, 1))
	before := slices.Clone(evaluate(t, out))
	x.Data()[changed*4] += 5
	after, edge := evaluate(t, out), (changed-steps+queries)*4
	if !slices.Equal(before[:edge], after[:edge]) || before[len(before)-1] == after[len(after)-1] {
		t.Errorf("changing step %d must change the output from there on, and not before", changed)
	}
}

func TestOptimisersFollowTheirRules(t *testing.T) {
	const rate, start = 0.1, 2.0
	var m, v, s, nu float64
	rules := []struct {
		name string
		new  func(*Params) *Optimizer
		step func(w, k float64) float64
	}{
		{"AdamW", func(p *Params) *Optimizer { return NewAdamW(p, 0.5, 0) }, func(w, k float64) float64 {
			m, v = 0.9*m+0.1*2*w, 0.999*v+0.001*4*w*w
			return w*(1-rate*0.5) - rate*m/(1-math.Pow(0.9, k))/(math.Sqrt(v/(1-math.Pow(0.999, k)))+1e-8)
		}},
		{"MADGRAD", func(p *Params) *Optimizer { return NewMADGRAD(p, 0) }, func(w, k float64) float64 {
			s, nu = s+rate*math.Sqrt(k)*2*w, nu+rate*math.Sqrt(k)*4*w*w
			return 0.9*w + 0.1*(start-s/(math.Cbrt(nu)+1e-6))
		}},
	}
	for _, rule := range rules {
		network := Placement(OnCPU).NewNetwork(1)
		params := network.NewParams()
		g := network.NewGraph(Training)
		program, err := g.CompileGradient(SquaredLoss(g.use(params.constant(1, start)), row(g, 0), row(g, 1)), params)
		must(t, err)
		optimizer, want := rule.new(params), start
		for k := 1.0; k <= 10; k++ {
			must(t, program.Run())
			optimizer.Step(rate)
			want = rule.step(want, k)
		}
		got, err := network.Weights()
		must(t, err)
		requireClose(t, rule.name, got, []float32{float32(want)}, 1e-4)
	}
}

func TestAGradientThatIsNotFiniteMovesNoWeight(t *testing.T) {
	network := Placement(OnCPU).NewNetwork(1)
	params := network.NewParams()
	g := network.NewGraph(Training)
	program, err := g.CompileGradient(SquaredLoss(g.use(params.constant(1, 2)), row(g, math.NaN()), row(g, 1)), params)
	must(t, err)
	must(t, program.Run())
	NewAdamW(params, 0, 1).Step(0.1)
	if got, err := network.Weights(); err != nil || got[0] != 2 {
		t.Errorf("weights %v, error %v; want [2]", got, err)
	}
}

func TestSizesThatDoNotFitAreAnErrorAtCompile(t *testing.T) {
	network := Placement(OnCPU).NewNetwork(1)
	layer, g := NewLinear(network.NewParams(), 3, 2, ReLU), network.NewGraph(Inference)
	_, err := g.Compile(Mean(layer.Apply(g.Input(5, 4))))
	if err == nil || !strings.Contains(err.Error(), "4 columns into a layer for 3") {
		t.Errorf("got %v", err)
	}
}
