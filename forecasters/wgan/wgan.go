// Package wgan is the WGAN-gp Transformer of Arbat, Jayakumar, Lee, Wang and Kim (2022): a
// Transformer generator, trained on its absolute error and against a Wasserstein critic with a
// gradient penalty.
//
// The paper forecasts one point, one step ahead. Here the decoder gives every step of the horizon
// at once, and the other quantiles come from its errors on held-out history.
package wgan

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
)

// Params are the hyperparameters. Weight decay applies only under Adam.
type Params struct {
	forecasters.Training
	// Size is the width of the generator and of the critic, and a multiple of Heads.
	Size    int     `param:"size" range:"2,512" search:"16,32,64"`
	Heads   int     `param:"heads" range:"1,32" search:"2,4,8"`
	Dropout float64 `param:"dropout" range:"0,0.9" search:"0,0.1,0.3"`
	// Patch is the most steps in one token. Attention costs its square less.
	Patch int `param:"patch" range:"1,144" search:"3,6,12"`
	// CriticSteps is the number of the critic's steps before each of the generator's.
	CriticSteps int `param:"critic-steps" range:"1,100"`
	// Penalty is λ, the weight of the gradient penalty.
	Penalty   float64 `param:"penalty" range:"0,1000"`
	Optimizer string  `param:"optimizer" choices:"madgrad,adam" search:"madgrad,adam"`
	// Covariates gives the generator the calendar and the demand of earlier days too.
	Covariates bool `param:"covariates"`
}

// Defaults returns hyperparameters that train in seconds on weeks of history.
func Defaults() Params {
	return Params{
		Training: forecasters.Training{Context: 72, Deseason: true, Steps: 1000, Batch: 32, Rate: 0.001, Patience: 200},
		Size:     32, Heads: 4, Dropout: 0.1, Patch: 6, CriticSteps: 5, Penalty: 10, Optimizer: "madgrad", Covariates: true,
	}
}

// Paper returns the settings of Arbat et al., with sizes from within the ranges that they search.
func Paper() Params {
	return Params{
		Training: forecasters.Training{Context: 72, Steps: 10000, Batch: 64, Rate: 0.001, Patience: 1000},
		Size:     32, Heads: 4, Dropout: 0.1, Patch: 1, CriticSteps: 5, Penalty: 10, Optimizer: "madgrad",
	}
}

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	return architecture.New(config, params)
}

var architecture = neural.Architecture[Params]{
	Name:     "wgan",
	Training: func(p Params) forecasters.Training { return p.Training },
	Check:    func(p Params) error { return neural.CheckHeads(p.Size, p.Heads) },
	Declare:  declare,
}
