// Package gru is a point forecaster: gated recurrent units (Cho et al., 2014) over demand and the
// calendar, trained on the squared error. The other quantiles come from held-out errors.
package gru

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// Params are the hyperparameters.
type Params struct {
	forecasters.Training
	// Layers GRUs of Size units are stacked.
	Layers int `param:"layers" range:"1,8" search:"1,2"`
	Size   int `param:"size" range:"2,512" search:"16,32,64"`
}

// Defaults returns hyperparameters that train in seconds on weeks of history.
func Defaults() Params {
	return Params{Training: forecasters.Training{Context: 72, Steps: 1500, Batch: 32, Rate: 0.003, Decay: 0.01, Patience: 200}, Layers: 1, Size: 32}
}

// Paper returns the predictor of Kuang et al.'s P³Forecast: one layer of 512 units.
func Paper() Params {
	return Params{Training: forecasters.Training{Context: 72, Steps: 5000, Batch: 32, Rate: 0.001, Patience: 500}, Layers: 1, Size: 512}
}

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	return architecture.New(config, params)
}

var architecture = neural.Architecture[Params]{
	Name:     "gru",
	Training: func(p Params) forecasters.Training { return p.Training },
	Declare: func(_ *nn.Network, w *nn.Params, shape neural.Shape, p Params) neural.Net {
		return network{neural.NewStack(w, nn.NewGRU, neural.Usual, p.Layers, p.Size, shape.Horizon)}
	},
}

type network struct{ stack neural.Stack }

func (n network) points(b *neural.Batch) *nn.Tensor {
	return n.stack.Apply(b, b.Sequence(b.Past(), neural.Demand, neural.Usual))
}

func (n network) Loss(b *neural.Batch) *nn.Tensor          { return b.SquaredError(n.points(b)) }
func (n network) Forecast(b *neural.Batch) neural.Forecast { return neural.PointsOf(n.points(b)) }
