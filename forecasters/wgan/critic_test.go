package wgan

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/headroomdb/headroom/internal/nn"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// slope is the central difference of value by *x.
func slope(x *float32, value func() float64) float64 {
	const step = 1e-3
	at := *x
	*x = at + step
	above := value()
	*x = at - step
	below := value()
	*x = at
	return (above - below) / (2 * step)
}

func TestThePenaltyAndItsGradientMatchFiniteDifferences(t *testing.T) {
	const rows, steps = 3, 9
	network := nn.Placement(nn.OnCPU).NewNetwork(1)
	c, g := newCritic(network.NewParams(), steps, 8), network.NewGraph(nn.Training)
	x, random := g.Input(rows, steps), rand.New(rand.NewPCG(1, 1))
	for i := range x.Data() {
		x.Data()[i] = float32(2 * random.NormFloat64())
	}
	scores, penalty := c.activations(x)[2], c.penalty(x)
	program, err := g.CompileGradient(penalty, c.weights, scores)
	check(t, err)
	read := func(output *nn.Tensor, i int) func() float64 {
		return func() float64 {
			check(t, program.Run())
			return float64(output.Data()[i])
		}
	}
	got := read(penalty, 0)()
	gradient, err := c.weights.Gradient()
	check(t, err)

	var want float64
	for row := range rows {
		var length float64
		for i := range steps {
			length = math.Hypot(length, slope(&x.Data()[row*steps+i], read(scores, row)))
		}
		want += (length - 1) * (length - 1) / rows
	}
	if math.Abs(got-want) > 1e-3 {
		t.Errorf("the penalty is %g, and from the scores' finite differences %g", got, want)
	}

	weights, err := network.Weights()
	check(t, err)
	for i := range weights {
		want := slope(&weights[i], func() float64 {
			check(t, network.SetWeights(weights))
			return read(penalty, 0)()
		})
		if math.Abs(float64(gradient[i])-want) > 1e-3 {
			t.Errorf("weight %d: gradient %g, finite difference %g", i, gradient[i], want)
		}
	}
	if slices.Max(gradient) < 0.01 {
		t.Error("the penalty barely depends on the weights")
	}
}
