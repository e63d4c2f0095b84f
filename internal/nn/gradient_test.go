package nn

import (
	"math"
	"slices"
	"testing"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/headroomdb/headroom/internal/nn/cpu"
	"github.com/headroomdb/headroom/internal/nn/device"
)

func largest(values []float32) float64 { return float64(max(slices.Max(values), -slices.Min(values))) }

func requireClose(t *testing.T, what string, got, want []float32, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s has %d numbers, want %d", what, len(got), len(want))
	}
	limit := tolerance * largest(want)
	for i := range want {
		if !(math.Abs(float64(got[i]-want[i])) <= limit) {
			t.Fatalf("%s[%d] is %g, want %g", what, i, got[i], want[i])
		}
	}
}

func TestEveryGradientMatchesFiniteDifferences(t *testing.T) {
	eachCaseAndDevice(t, func(t *testing.T, c opCase, d device.Device) {
		b := c.build(d)
		program, grad := b.gradient(t)
		weights, err := b.network.Weights()
		must(t, err)
		if largest(grad) == 0 {
			t.Fatal("the gradient is zero")
		}
		lossAt := func(i int, shift float32) float64 {
			moved := slices.Clone(weights)
			moved[i] += shift
			must(t, b.network.SetWeights(moved))
			return b.run(t, program)
		}
		for i, got := range grad {
			// A long step drowns rounding, and a short one steps over fewer kinks: either may agree.
			var slopes []float64
			agrees := slices.ContainsFunc([]float32{2e-2, 4e-3, 5e-4}, func(step float32) bool {
				slopes = append(slopes, (lossAt(i, step)-lossAt(i, -step))/float64(2*step))
				return math.Abs(slopes[len(slopes)-1]-float64(got)) <= 0.01*math.Abs(float64(got))+0.003*largest(grad)
			})
			if !agrees {
				t.Fatalf("weight %d: gradient %g, finite differences %g", i, got, slopes)
			}
		}
	})
}

func TestEveryDeviceAgreesWithThePortableKernels(t *testing.T) {
	eachCaseAndDevice(t, func(t *testing.T, c opCase, d device.Device) {
		got, want := c.build(d), c.build(cpu.New(cpu.Portable))
		_, gotGrad := got.gradient(t)
		_, wantGrad := want.gradient(t)
		requireClose(t, "result", got.result.Data(), want.result.Data(), 1e-4)
		requireClose(t, "gradient", gotGrad, wantGrad, 1e-4)
	})
}

func TestAProgramAgreesWithGorgoniasTapeMachine(t *testing.T) {
	for _, c := range opCases {
		t.Run(c.name, func(t *testing.T) {
			b := c.build(cpu.New(cpu.Best()))
			_, grad := b.gradient(t)
			weights, err := b.network.Weights()
			must(t, err)
			read := map[*weight]*gorgonia.Value{}
			for _, leaf := range b.graph.tensors {
				if leaf.op != nil {
					continue
				}
				values := leaf.Data()
				if w := leaf.weight; w != nil {
					values = weights[w.offset:][:w.rows*w.cols]
					if leaf.node.Deriv() != nil {
						read[w] = new(gorgonia.Value)
						gorgonia.Read(leaf.node.Deriv(), read[w])
					}
				}
				must(t, gorgonia.Let(leaf.node, tensor.New(tensor.WithShape(leaf.rows, leaf.cols), tensor.WithBacking(slices.Clone(values)))))
			}
			machine := gorgonia.NewTapeMachine(b.graph.graph)
			defer machine.Close()
			must(t, machine.RunAll())
			want := make([]float32, len(grad))
			for w, value := range read {
				copy(want[w.offset:], (*value).Data().([]float32))
			}
			requireClose(t, "gradient", grad, want, 1e-5)
		})
	}
}

func TestATrainingStepAllocatesNothing(t *testing.T) {
	for _, c := range opCases {
		b := c.build(cpu.New(cpu.Best()))
		program, _ := b.gradient(t)
		optimizer, average := NewAdamW(b.params, 0.01, 1), b.params.Snapshot()
		allocations := testing.AllocsPerRun(3, func() {
			must(t, program.Run())
			optimizer.Step(1e-3)
			average.Follow(0.1)
		})
		if allocations != 0 {
			t.Errorf("%s: %g allocations in a step", c.name, allocations)
		}
	}
}
