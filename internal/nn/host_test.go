package nn

import (
	"math"
	"testing"
)

func init() {
	opCases = append(opCases,
		opCase{"logistic loss and its root", func(b bench) builder {
			x := b.variable(6, 2)
			return func(g *Graph) *Tensor { return Add(LogisticLoss(x(g), 1), Root(LogisticLoss(x(g), 0))) }
		}},
		opCase{"moment loss", func(b bench) builder {
			x := b.variable(3*4, 2)
			return func(g *Graph) *Tensor { return MomentLoss(x(g), fixed(g, 3*4, 2, 2, 2.2), 4) }
		}},
	)
}

func TestHostLossesHaveTheirValues(t *testing.T) {
	g := Placement(OnCPU).NewNetwork(1).NewGraph(Inference)
	column := func(values ...float64) *Tensor {
		return g.Constant(len(values), 1, func(row, _ int) float64 { return values[row] })
	}
	losses := []*Tensor{
		LogisticLoss(column(0, math.Log(3)), 1), LogisticLoss(column(1000, -1000), 0), Root(column(9)),
		// Two steps of two sequences: the means differ by 1 and 0, and the deviations by 0 and 2.
		MomentLoss(column(0, 2, -3, 3), column(1, 3, -1, 1), 2),
	}
	program, err := g.Compile(losses...)
	must(t, err)
	must(t, program.Run())
	for i, want := range []float64{(math.Log(2) + math.Log(4.0/3)) / 2, 500, 3, 1.5} {
		requireClose(t, "loss", losses[i].Data(), []float32{float32(want)}, 1e-5)
	}
}

func TestPullIsTheGradientOfTheProximalTerm(t *testing.T) {
	network := Placement(OnCPU).NewNetwork(1)
	params := network.NewParams()
	params.constant(2, 1)
	anchor := params.Snapshot()
	must(t, network.SetWeights([]float32{3, 0}))
	anchor.Pull(7)
	params.DropGradient()
	anchor.Pull(0.5)
	gradient, err := params.Gradient()
	must(t, err)
	requireClose(t, "gradient", gradient, []float32{1, -0.5}, 1e-6)
}
