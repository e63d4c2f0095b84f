// Package mlp is a feed-forward network that reads the context and the calendar at its end, and
// gives a Student-t distribution for each step ahead. It is trained on their likelihood.
package mlp

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// Params are the hyperparameters.
type Params struct {
	forecasters.Training
	// Layers hidden layers of Size units are stacked.
	Layers  int     `param:"layers" range:"1,8" search:"1,2,3"`
	Size    int     `param:"size" range:"2,1024" search:"32,64,128"`
	Dropout float64 `param:"dropout" range:"0,0.9" search:"0,0.1,0.3"`
}

// Defaults returns hyperparameters that train in seconds on weeks of history.
func Defaults() Params {
	return Params{
		Training: forecasters.Training{Context: 72, Steps: 2000, Batch: 32, Rate: 0.003, Decay: 0.01, Patience: 200},
		Layers:   2, Size: 64, Dropout: 0.1,
	}
}

// Paper returns the context and rate of Hang et al. (2024), with two layers of 40.
func Paper() Params {
	return Params{Training: forecasters.Training{Context: 72, Steps: 5000, Batch: 32, Rate: 0.001, Patience: 500}, Layers: 2, Size: 40}
}

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	return architecture.New(config, params)
}

var architecture = neural.Architecture[Params]{
	Name:     "mlp",
	Training: func(p Params) forecasters.Training { return p.Training },
	Declare:  declare,
}

const calendarColumns = neural.Usual - neural.Clock

type network struct {
	hidden  []nn.Linear
	output  nn.Linear
	dropout float64
}

func declare(_ *nn.Network, w *nn.Params, shape neural.Shape, p Params) neural.Net {
	n, in := network{dropout: p.Dropout}, shape.Context+calendarColumns
	for range p.Layers {
		n.hidden = append(n.hidden, nn.NewLinear(w, in, p.Size, nn.ReLU))
		in = p.Size
	}
	n.output = nn.NewLinear(w, p.Size, 3*shape.Horizon, nn.Identity)
	return n
}

// distributions returns a row for each step ahead, window by window.
func (n network) distributions(b *neural.Batch) *nn.Tensor {
	x := nn.JoinCols(b.Flat(b.Past(), neural.Demand), b.Sequence(neural.Span{From: b.Context, Steps: 1}, neural.Clock, calendarColumns))
	for _, layer := range n.hidden {
		x = nn.Dropout(layer.Apply(x), n.dropout)
	}
	return n.output.Apply(x).Reshape(3)
}

func (n network) Loss(b *neural.Batch) *nn.Tensor {
	demand, weights := b.Targets(b.Horizon, 0)
	return nn.StudentTLoss(n.distributions(b), demand.Reshape(1), weights.Reshape(1))
}

func (n network) Forecast(b *neural.Batch) neural.Forecast {
	output, levels := n.distributions(b), forecasters.Levels()
	return neural.Forecast{Output: output, Quantiles: func(step int, quantiles []float64) {
		mean, scale, freedom := nn.StudentT(output.Data()[3*step:])
		for k, level := range levels {
			quantiles[k] = math.NaN()
			if !math.IsNaN(freedom) {
				quantiles[k] = distuv.StudentsT{Mu: mean, Sigma: scale, Nu: freedom}.Quantile(level)
			}
		}
	}}
}
