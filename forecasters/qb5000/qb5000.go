// Package qb5000 is the hybrid point forecaster of QueryBot 5000 (Ma et al., 2018): the mean of a
// linear regression and an LSTM, overruled by kernel regression where that foresees a much higher
// spike. The other quantiles come from held-out errors.
package qb5000

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// Params are the hyperparameters.
type Params struct {
	forecasters.Training
	// The LSTM has a linear embedding of Embedding columns, and Layers layers of Size units.
	Embedding int `param:"embedding" range:"1,512"`
	Layers    int `param:"layers" range:"1,8" search:"1,2"`
	Size      int `param:"size" range:"2,512" search:"16,20,32"`
	// Spike is γ: kernel regression takes over where it is higher than the mean by this share.
	Spike float64 `param:"spike" range:"0,100" search:"0.5,1,1.5"`
}

// Defaults returns the paper's network and threshold, with a context of a day of 10-minute steps.
func Defaults() Params {
	return Params{
		Training:  forecasters.Training{Context: 144, Steps: 1000, Batch: 32, Rate: 0.003, Patience: 200},
		Embedding: 25, Layers: 2, Size: 20, Spike: 1.5,
	}
}

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	return architecture.New(config, params)
}

var architecture = neural.Architecture[Params]{
	Name:     "qb5000",
	Training: func(p Params) forecasters.Training { return p.Training },
	Declare: func(_ *nn.Network, w *nn.Params, shape neural.Shape, p Params) neural.Net {
		return network{
			regression: nn.NewZeroLinear(w, shape.Context, shape.Horizon),
			embedding:  nn.NewLinear(w, 1, p.Embedding, nn.Identity),
			lstm:       neural.NewStack(w, nn.NewLSTM, p.Embedding, p.Layers, p.Size, shape.Horizon),
			spike:      p.Spike,
		}
	},
}

type network struct {
	regression, embedding nn.Linear
	lstm                  neural.Stack
	spike                 float64
}

func (n network) members(b *neural.Batch) (linear, recurrent *nn.Tensor) {
	return n.regression.Apply(b.Flat(b.Past(), neural.Demand)), n.lstm.Apply(b, n.embedding.Apply(b.Sequence(b.Past(), neural.Demand, 1)))
}

// Loss trains the two members side by side, each on its own error.
func (n network) Loss(b *neural.Batch) *nn.Tensor {
	linear, recurrent := n.members(b)
	return nn.Add(b.SquaredError(linear), b.SquaredError(recurrent))
}

func (n network) Forecast(b *neural.Batch) neural.Forecast {
	linear, recurrent := n.members(b)
	ensemble, w := nn.Combine(0.5, linear, 0.5, recurrent), b.Windows[0]
	var similar []float64
	b.BeforeRun(func() { similar = kernelRegression(w.Past, w.Context, w.Horizon) })
	return neural.Forecast{Output: ensemble, Point: func(step int) float64 {
		point := float64(ensemble.Data()[step])
		if similar[step] > (1+n.spike)*w.Demand(step, point) {
			return w.Value(step, similar[step])
		}
		return point
	}}
}
