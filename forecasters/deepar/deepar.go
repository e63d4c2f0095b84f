// Package deepar is DeepAR (Salinas, Flunkert, Gasthaus and Januschowski, 2020): an autoregressive
// LSTM that gives a Student-t distribution for the next step, trained on its likelihood. Quantiles
// come from many paths, sampled side by side, each fed its own earlier draws.
package deepar

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
)

// Params are the hyperparameters.
type Params struct {
	forecasters.Training
	// Layers LSTMs of Size units are stacked, with Dropout between them.
	Layers  int     `param:"layers" range:"1,8" search:"1,2,3"`
	Size    int     `param:"size" range:"2,512" search:"16,32,48"`
	Dropout float64 `param:"dropout" range:"0,0.9" search:"0,0.1,0.3"`
	// Samples is the number of paths in a forecast.
	Samples int `param:"samples" range:"10,10000"`
}

// Defaults returns hyperparameters that train in seconds on weeks of history.
func Defaults() Params {
	return Params{
		Training: forecasters.Training{Context: 72, Deseason: true, Steps: 1000, Batch: 32, Rate: 0.003, Decay: 0.01, Patience: 200},
		Layers:   2, Size: 32, Dropout: 0.1, Samples: 100,
	}
}

// Paper returns the context and rate of Hang et al. (2024), with the sizes of GluonTS, which they used.
func Paper() Params {
	return Params{
		Training: forecasters.Training{Context: 72, Steps: 5000, Batch: 32, Rate: 0.001, Patience: 500},
		Layers:   2, Size: 40, Dropout: 0.1, Samples: 100,
	}
}

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	return architecture.New(config, params)
}

var architecture = neural.Architecture[Params]{
	Name:     "deepar",
	Training: func(p Params) forecasters.Training { return p.Training },
	Samples:  true,
	Declare:  declare,
}
