package wgan

import (
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// critic scores how real a sequence looks, with three fully connected layers.
type critic struct {
	weights *nn.Params
	layers  [3]nn.Linear
}

func newCritic(w *nn.Params, steps, size int) critic {
	return critic{weights: w, layers: [3]nn.Linear{
		nn.NewLinear(w, steps, size, nn.LeakyReLU), nn.NewLinear(w, size, size, nn.LeakyReLU), nn.NewLinear(w, size, 1, nn.Identity),
	}}
}

// activations returns each layer's result; the last is the score of each row of x.
func (c critic) activations(x *nn.Tensor) (results [3]*nn.Tensor) {
	for i, layer := range c.layers {
		x = layer.Apply(x)
		results[i] = x
	}
	return results
}

func (c critic) meanScore(x *nn.Tensor) *nn.Tensor { return nn.Mean(c.activations(x)[2]) }

// penalty is the mean of (‖∇ₓ score‖ − 1)². The gradient by x is itself a forward graph, so the
// penalty has an exact gradient by the weights.
func (c critic) penalty(x *nn.Tensor) *nn.Tensor {
	results, gradient := c.activations(x), x.Graph().Fill(x.Rows(), 1, 1)
	for i := len(c.layers) - 1; i >= 0; i-- {
		gradient = c.layers[i].InputGradient(results[i], gradient)
	}
	return nn.UnitNormLoss(gradient)
}

// criticLoss is the paper's equation 5, with the penalty at random points between each real
// sequence and its generated one.
func (n *network) criticLoss(b *neural.Batch) *nn.Tensor {
	actual, generated := sequence(b, b.Flat(b.Future(), neural.Demand)), sequence(b, n.generate(b))
	shares := b.Feed(1, b.Steps(), func(_ *neural.Window, _ int, row []float32) {
		share := b.Random.Float32()
		for i := range row {
			row[i] = share
		}
	})
	between := nn.Add(generated, nn.Multiply(shares, nn.Combine(1, actual, -1, generated)))
	distance := nn.Combine(1, n.critic.meanScore(generated), -1, n.critic.meanScore(actual))
	return nn.Combine(1, distance, n.params.Penalty, n.critic.penalty(between))
}

// Opponent trains the critic before each of the generator's steps, as in the paper's algorithm 1.
func (n *network) Opponent(newBatch func() *neural.Batch, draw func(*neural.Batch)) (*nn.Optimizer, func(rate float64) error, error) {
	b := newBatch()
	program, err := b.CompileGradient(n.criticLoss(b), n.critic.weights)
	optimizer := n.newOptimizer(n.critic.weights)
	return n.newOptimizer(n.weights), func(rate float64) error {
		for range n.params.CriticSteps {
			draw(b)
			b.Fill()
			if err := program.Run(); err != nil {
				return err
			}
			optimizer.Step(rate)
		}
		return nil
	}, err
}

func (n *network) newOptimizer(w *nn.Params) *nn.Optimizer {
	if n.params.Optimizer == "adam" {
		return nn.NewAdamW(w, n.params.Decay, neural.Clip)
	}
	return nn.NewMADGRAD(w, neural.Clip)
}
