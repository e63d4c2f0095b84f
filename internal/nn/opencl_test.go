package nn

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/headroomdb/headroom/internal/nn/cpu"
	"github.com/headroomdb/headroom/internal/nn/device"
	"github.com/headroomdb/headroom/internal/nn/opencl"
	"github.com/headroomdb/headroom/internal/nn/opencl/opencltest"
)

// largeCases fill several work-groups, and give a work-item several turns. They are too large for
// finite differences.
var largeCases = []opCase{
	recurrentCase("wide lstm", 261, NewLSTM), recurrentCase("wide gru", 259, NewGRU),
	attentionCase("long attention", 70, 2, NewAttention), attentionCase("causal shared memory", 9, 1, NewInterpretableAttention),
	{"tall", func(b bench) builder {
		x, logits := b.variable(301, 37), b.variable(301, 2)
		layer, norm := NewLinear(b.Params, 37, 37, ELU), NewGatedNorm(b.Params, 37, 37)
		head := NewLinear(b.Params, 37, 3, Identity)
		return func(g *Graph) *Tensor {
			y := head.Apply(Mix(logits(g), norm.Apply(Dropout(layer.Apply(x(g)), 0.2), x(g)), x(g)))
			target, weight := fixed(g, 301, 1, -2, 2), fixed(g, 301, 1, 0, 0.2)
			return JoinCols(StudentTLoss(y, target, weight), QuantileLoss(y, target, weight, []float64{0.1, 0.5, 0.9}), UnitNormLoss(y))
		}
	}},
	{"clblast", func(b bench) builder {
		x, layer := b.variable(270, 90), NewLinear(b.Params, 90, 101, Tanh)
		return func(g *Graph) *Tensor { return Add(layer.Apply(x(g)), layer.Apply(Multiply(x(g), x(g)))) }
	}},
}

func TestOpenCLAgreesWithTheCPUOnEveryOp(t *testing.T) {
	for _, c := range slices.Concat(opCases, largeCases) {
		t.Run(c.name, func(t *testing.T) {
			d := opencltest.Device(t)
			got, want := c.build(d), c.build(cpu.New(cpu.Portable))
			_, gotGrad := got.gradient(t)
			_, wantGrad := want.gradient(t)
			requireClose(t, "result", got.result.Data(), want.result.Data(), 1e-4)
			requireClose(t, "gradient", gotGrad, wantGrad, 1e-4)
			if calls := d.Usage().CLBlast; (calls > 0) != (c.name == "clblast") {
				t.Errorf("CLBlast did %d products", calls)
			}
		})
	}
}

func TestOpenCLDrawsTheCPUsSamples(t *testing.T) {
	draw := func(d device.Device) []float32 {
		g := newNetworkOn(d, 1).NewGraph(Inference)
		return evaluate(t, SampleStudentT(fixed(g, 200, 3, -3, 3), fixed(g, 200, 2, 0.001, 1)))
	}
	requireClose(t, "samples", draw(opencltest.Device(t)), draw(cpu.New(cpu.Portable)), 1e-4)
}

// trained returns a small network's weights after ten steps, of which the fourth has a gradient
// that is not finite.
func trained(d device.Device, newOptimizer func(*Params) *Optimizer) ([]float32, error) {
	network := newNetworkOn(d, 1)
	params, random := network.NewParams(), rand.New(rand.NewPCG(1, 2))
	layer, norm, g := NewLSTM(params, 5, 20), NewNorm(params, 20), network.NewGraph(Training)
	x := g.Input(6*4, 5)
	y, _ := layer.Apply(x, layer.Start(g, 4))
	program, err := g.CompileGradient(SquaredLoss(norm.Apply(Dropout(y, 0.1), y), fixed(g, 24, 20, -1, 1), g.Fill(24, 20, 0.1)), params)
	if err != nil {
		return nil, err
	}
	optimizer := newOptimizer(params)
	for step := range 10 {
		for i := range x.Data() {
			x.Data()[i] = float32(random.NormFloat64())
		}
		if step == 3 {
			x.Data()[0] = float32(math.NaN())
		}
		if err := program.Run(); err != nil {
			return nil, err
		}
		optimizer.Step(0.01)
	}
	return network.Weights()
}

func adamW(p *Params) *Optimizer { return NewAdamW(p, 0.1, 1) }

func TestOpenCLOptimisersFollowTheCPUs(t *testing.T) {
	for name, newOptimizer := range map[string]func(*Params) *Optimizer{
		"AdamW with a clip": adamW, "MADGRAD": func(p *Params) *Optimizer { return NewMADGRAD(p, 0) },
	} {
		got, err := trained(opencltest.Device(t), newOptimizer)
		must(t, err)
		want, err := trained(cpu.New(cpu.Portable), newOptimizer)
		must(t, err)
		requireClose(t, name, got, want, 1e-4)
	}
}

func TestOpenCLJobsAtOnceGiveExactlyTheResultOfOneAlone(t *testing.T) {
	want, err := trained(opencltest.Device(t), adamW)
	must(t, err)
	var jobs sync.WaitGroup
	for range 8 {
		d := opencltest.Device(t)
		jobs.Go(func() {
			if got, err := trained(d, adamW); err != nil || !slices.Equal(got, want) {
				t.Errorf("the weights differ (error: %v)", err)
			}
		})
	}
	jobs.Wait()
}

func TestOnlyARealGPUIsTakenUnasked(t *testing.T) {
	gpu, processor := &opencl.Hardware{GPU: true}, &opencl.Hardware{}
	yes, no := func() bool { return true }, func() bool { return false }
	list := func(all ...*opencl.Hardware) func() ([]*opencl.Hardware, error) {
		return func() ([]*opencl.Hardware, error) {
			if len(all) == 0 {
				return nil, errors.New("no driver")
			}
			return all, nil
		}
	}
	if findGPU(yes, list(gpu, processor)) != gpu || findGPU(yes, list(processor)) != nil || findGPU(yes, list()) != nil {
		t.Error("want the GPU where there is one, and otherwise nothing")
	}
	findGPU(no, func() ([]*opencl.Hardware, error) {
		t.Error("the drivers were loaded on a machine without a GPU")
		return list()()
	})
}

func TestADeviceThatDoesNotOpenLeavesTheCPUAndAWarning(t *testing.T) {
	var warnings []string
	Use(func() (device.Device, error) { return nil, errors.New("no compiler") }, func(err error) { warnings = append(warnings, err.Error()) })
	defer Use(OnCPU, func(error) {})
	_, onCPU := Placement(Chosen).NewNetwork(1).device.(*cpu.Device)
	if !onCPU || !slices.Equal(warnings, []string{"no compiler; the job runs on the CPU instead"}) {
		t.Errorf("on the CPU: %t, with the warnings %q", onCPU, warnings)
	}
}
