// Package tft is the Temporal Fusion Transformer of Lim, Arık, Loeff and Pfister (2021): variable
// selection, an LSTM encoder and decoder, gated residual networks and interpretable multi-head
// attention, trained on the quantile loss.
//
// One model serves one cluster, so there are no static covariates and no context vectors from them.
package tft

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
)

// Params are the hyperparameters.
type Params struct {
	forecasters.Training
	// Size is the width of every hidden layer, and a multiple of Heads.
	Size    int     `param:"size" range:"2,512" search:"16,32,64"`
	Heads   int     `param:"heads" range:"1,32" search:"1,2,4"`
	Dropout float64 `param:"dropout" range:"0,0.9" search:"0,0.1,0.3"`
	// Focus weighs the nearest steps more in the loss: step h counts 1 + Focus/h times.
	Focus float64 `param:"focus" range:"0,1000" search:"0,10,30"`
	// Point trains the median alone. The other quantiles then come from held-out errors.
	Point bool `param:"point"`
}

// Defaults returns hyperparameters that train in seconds on weeks of history.
func Defaults() Params {
	return Params{
		Training: forecasters.Training{Context: 72, Deseason: true, Steps: 2000, Batch: 16, Rate: 0.005, Decay: 0.01, Patience: 300},
		Size:     16, Heads: 2, Dropout: 0.1, Focus: 30,
	}
}

// Paper returns the context and rate of Hang et al. (2024), with the sizes of GluonTS, which they used.
func Paper() Params {
	return Params{
		Training: forecasters.Training{Context: 72, Steps: 5000, Batch: 32, Rate: 0.001, Patience: 500},
		Size:     32, Heads: 4, Dropout: 0.1,
	}
}

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	return architecture.New(config, params)
}

var architecture = neural.Architecture[Params]{
	Name:     "tft",
	Training: func(p Params) forecasters.Training { return p.Training },
	Check:    func(p Params) error { return neural.CheckHeads(p.Size, p.Heads) },
	Declare:  declare,
}
