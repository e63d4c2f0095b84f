// Package daf is the Diffusion Autoformer of Kumar et al. (2025). A moving average splits the past
// into trend and season. An attention encoder reads the season, and cross-attention joins it with
// the calendar of the steps ahead. A diffusion decoder then denoises the extrapolated trend plus
// noise into many possible futures, whose spread gives the quantiles.
package daf

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
)

// Params are the hyperparameters.
type Params struct {
	forecasters.Training
	// Size is the width of the attention layers, and a multiple of Heads.
	Size          int     `param:"size" range:"2,512" search:"16,32,64"`
	Heads         int     `param:"heads" range:"1,32" search:"1,2,4"`
	EncoderLayers int     `param:"encoder-layers" range:"1,8" search:"1,2,3"`
	DecoderLayers int     `param:"decoder-layers" range:"1,8" search:"1,2"`
	Dropout       float64 `param:"dropout" range:"0,0.9" search:"0,0.1,0.3"`
	// Patch is the number of steps in one token. Attention costs its square less.
	Patch int `param:"patch" range:"1,144" search:"3,6,12"`
	// Kernel is the length of the moving average that gives the trend.
	Kernel int `param:"kernel" range:"1,2016" search:"7,13,25"`
	// Diffusion is the number of denoising steps.
	Diffusion int `param:"diffusion" range:"2,200"`
	// Reconstruction weighs the forecast's squared error against that of the predicted noise.
	Reconstruction float64 `param:"reconstruction" range:"0,100" search:"0.5,1,2"`
	// Samples is the number of futures in a forecast.
	Samples int `param:"samples" range:"10,10000"`
	// Profiles adds the demand of earlier days to the calendar context.
	Profiles bool `param:"profiles"`
}

// Defaults returns hyperparameters that train in seconds on weeks of history.
func Defaults() Params {
	return Params{
		Training: forecasters.Training{Context: 96, Deseason: true, Steps: 2500, Batch: 32, Rate: 0.002, Decay: 0.01, Patience: 400},
		Size:     32, Heads: 2, EncoderLayers: 1, DecoderLayers: 2, Dropout: 0.1,
		Patch: 6, Kernel: 25, Diffusion: 20, Reconstruction: 1, Samples: 64, Profiles: true,
	}
}

// Paper returns the hyperparameters that Kumar et al. give, and Autoformer's kernel. The width,
// which they do not give, is a guess.
func Paper() Params {
	return Params{
		Training: forecasters.Training{Context: 96, Steps: 10000, Batch: 64, Rate: 0.0001, Decay: 0.01, Patience: 1000},
		Size:     64, Heads: 4, EncoderLayers: 3, DecoderLayers: 2, Dropout: 0.1,
		Patch: 1, Kernel: 25, Diffusion: 20, Reconstruction: 1, Samples: 100,
	}
}

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	return architecture.New(config, params)
}

var architecture = neural.Architecture[Params]{
	Name:     "daf",
	Training: func(p Params) forecasters.Training { return p.Training },
	Check:    func(p Params) error { return neural.CheckHeads(p.Size, p.Heads) },
	Samples:  true,
	Declare:  declare,
}
