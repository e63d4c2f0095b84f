package nn

import (
	"math/rand/v2"
	"testing"

	"github.com/headroomdb/headroom/internal/nn/cpu"
	"github.com/headroomdb/headroom/internal/nn/device"
)

// bench is where a case declares its layers. Its variables are weights too, so that a check of
// the gradient by all weights covers an op's inputs.
type bench struct {
	*Params
	random *rand.Rand
}

func (b bench) variable(rows, cols int) func(*Graph) *Tensor {
	w := b.declare(rows, cols, func(int) float64 { return b.random.NormFloat64() })
	return func(g *Graph) *Tensor { return g.use(w) }
}

// fixed returns the same numbers from low to high in every graph.
func fixed(g *Graph, rows, cols int, low, high float64) *Tensor {
	random := rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	return g.Constant(rows, cols, func(int, int) float64 { return low + (high-low)*random.Float64() })
}

type builder = func(*Graph) *Tensor

type opCase struct {
	name    string
	declare func(b bench) builder
}

func linearCase(name string, activation Activation) opCase {
	return opCase{name, func(b bench) builder {
		x, layer := b.variable(7, 5), NewLinear(b.Params, 5, 19, activation)
		return func(g *Graph) *Tensor { return layer.Apply(x(g)) }
	}}
}

func normCase(name string, cols int, gated bool) opCase {
	return opCase{name, func(b bench) builder {
		x, skip := b.variable(18, cols), b.variable(18, cols)
		apply := NewNorm(b.Params, cols).Apply
		if gated {
			apply = NewGatedNorm(b.Params, cols, cols).Apply
		}
		// Using them again makes the gradients of x and skip add up.
		return func(g *Graph) *Tensor {
			twice := Add(x(g), skip(g))
			return apply(apply(twice, twice), apply(x(g), skip(g)))
		}
	}}
}

func recurrentCase(name string, units int, declare func(*Params, int, int) Recurrent) opCase {
	return opCase{name, func(b bench) builder {
		x, layer := b.variable(5*3, 4), declare(b.Params, 4, units)
		return func(g *Graph) *Tensor {
			first, state := layer.Apply(x(g).RowRange(0, 4*3), layer.Start(g, 3))
			second, state := layer.Apply(x(g).LastRows(3), state)
			return JoinRows(first, second, state)
		}
	}}
}

func attentionCase(name string, queries, keyBatch int, declare func(*Params, int, int) Attention) opCase {
	return opCase{name, func(b bench) builder {
		x, memory, layer := b.variable(queries*2, 6), b.variable(21*keyBatch, 6), declare(b.Params, 6, 2)
		return func(g *Graph) *Tensor { return layer.Apply(x(g), 2, layer.Remember(memory(g), keyBatch)) }
	}}
}

func lossCase(name string, cols, targets int, loss func(prediction, target, weight *Tensor) *Tensor) opCase {
	return opCase{name, func(b bench) builder {
		x := b.variable(19, cols)
		return func(g *Graph) *Tensor { return loss(x(g), fixed(g, 19, targets, -2, 2), fixed(g, 19, targets, 0, 0.2)) }
	}}
}

var opCases = []opCase{
	linearCase("linear", Identity), linearCase("relu", ReLU), linearCase("leaky relu", LeakyReLU),
	linearCase("elu", ELU), linearCase("tanh", Tanh), linearCase("sigmoid", Sigmoid),
	normCase("norm", 21, false), normCase("gated norm", 5, true), normCase("gated norm of 16", 16, true), normCase("norm of 32", 32, false),
	recurrentCase("lstm", 18, NewLSTM), recurrentCase("gru", 18, NewGRU), recurrentCase("narrow lstm", 3, NewLSTM),
	attentionCase("attention", 5, 2, NewAttention), attentionCase("shared memory", 17, 1, NewAttention),
	attentionCase("interpretable attention", 18, 2, NewInterpretableAttention),
	lossCase("squared loss", 3, 3, SquaredLoss), lossCase("absolute loss", 3, 3, AbsoluteLoss), lossCase("student-t loss", 3, 1, StudentTLoss),
	lossCase("quantile loss", 3, 1, func(p, t, w *Tensor) *Tensor { return QuantileLoss(p, t, w, []float64{0.1, 0.5, 0.95}) }),
	lossCase("unit norm loss", 20, 1, func(p, _, _ *Tensor) *Tensor { return UnitNormLoss(p) }),
	lossCase("mean", 7, 1, func(p, _, _ *Tensor) *Tensor { return Mean(p) }),
	{"dropout", func(b bench) builder {
		x := b.variable(9, 7)
		return func(g *Graph) *Tensor { return Dropout(x(g), 0.3) }
	}},
	{"arithmetic", func(b bench) builder {
		x, y := b.variable(4, 9), b.variable(4, 9)
		return func(g *Graph) *Tensor {
			sum := Combine(0.5, x(g), -2, y(g))
			return Add(Multiply(sum, sum), Multiply(sum, y(g)))
		}
	}},
	{"mix", func(b bench) builder {
		logits, x, y := b.variable(6, 3), b.variable(6, 17), b.variable(6, 17)
		return func(g *Graph) *Tensor {
			product := Multiply(x(g), y(g))
			return Mix(logits(g), product, x(g), product)
		}
	}},
	{"shapes", func(b bench) builder {
		x := b.variable(6, 4)
		return func(g *Graph) *Tensor {
			y := Multiply(x(g), x(g))
			left := JoinRows(y.RowRange(1, 2).Tile(2), y.Reshape(6).Transpose().LastRows(2))
			return JoinCols(left, y.ColRange(1, 2), y.RowRange(0, 2).Repeat(3))
		}
	}},
	{"gradient penalty", func(b bench) builder {
		layers := []Linear{NewLinear(b.Params, 7, 9, LeakyReLU), NewLinear(b.Params, 9, 9, LeakyReLU), NewLinear(b.Params, 9, 1, Identity)}
		return func(g *Graph) *Tensor {
			first := layers[0].Apply(fixed(g, 3, 7, -3, 3))
			second := layers[1].Apply(first)
			slope := layers[2].InputGradient(layers[2].Apply(second), g.Fill(3, 1, 1))
			return UnitNormLoss(layers[0].InputGradient(first, layers[1].InputGradient(second, slope)))
		}
	}},
	{"transformer", func(b bench) builder {
		x, y := b.variable(5*2, 8), b.variable(3*2, 8)
		encoder, decoder := NewEncoderLayer(b.Params, 8, 2, 0.1), NewDecoderLayer(b.Params, 8, 2, 0.1)
		return func(g *Graph) *Tensor {
			return decoder.Decode(Add(y(g), g.Positions(5, 3, 2, 8)), 2, decoder.Remember(encoder.Encode(x(g), 2), 2))
		}
	}},
}

// built is a case on one device, with a loss that weighs every element of its result differently.
type built struct {
	network      *Network
	params       *Params
	graph        *Graph
	result, loss *Tensor
}

func (c opCase) build(d device.Device) built {
	network := newNetworkOn(d, 1)
	params := network.NewParams()
	apply := c.declare(bench{params, rand.New(rand.NewPCG(3, 4))})
	g := network.NewGraph(Training)
	result := apply(g)
	loss := Mean(Multiply(result, fixed(g, result.rows, result.cols, -1, 2)))
	return built{network, params, g, result, loss}
}

// run runs the program with the same dropout masks each time.
func (b built) run(t *testing.T, program *Program) float64 {
	t.Helper()
	b.network.random = rand.New(rand.NewPCG(5, 6))
	must(t, program.Run())
	return float64(b.loss.Data()[0])
}

// gradient returns the program for the case, and the gradient from its second run, which starts
// from memory that the first has left dirty.
func (b built) gradient(t *testing.T) (*Program, []float32) {
	t.Helper()
	program, err := b.graph.CompileGradient(b.loss, b.params, b.result)
	must(t, err)
	b.run(t, program)
	b.network.device.Zero(b.params.gradient())
	b.run(t, program)
	grad, err := b.params.Gradient()
	must(t, err)
	return program, grad
}

func eachCaseAndDevice(t *testing.T, test func(t *testing.T, c opCase, d device.Device)) {
	for _, c := range opCases {
		for isa := cpu.Portable; isa <= cpu.Best(); isa++ {
			t.Run(c.name+"/"+isa.String(), func(t *testing.T) { test(t, c, cpu.New(isa)) })
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
