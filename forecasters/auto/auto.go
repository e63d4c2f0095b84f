// Package auto is the default forecaster: a calibrated mix of statistical models and a TFT.
//
// No one model is best on every load, so each member's share follows its recent quantile loss, out
// of sample, separately for each distance ahead. Members join as the history grows, from an hour
// of it upward. The statistical ones are fitted again each day, within Predict. The TFT is trained
// only by Fit, and rests for a week if its share does not repay that.
package auto

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/online"
	"github.com/headroomdb/headroom/forecasters/linear"
	"github.com/headroomdb/headroom/forecasters/seasonal"
	"github.com/headroomdb/headroom/forecasters/tft"
	"github.com/headroomdb/headroom/internal/hyper"
)

// Params are the hyperparameters.
type Params struct {
	// Neural includes the TFT.
	Neural bool `param:"neural" search:"false,true"`
	// Shrinkage and HalfLife are those of the linear members.
	Shrinkage float64 `param:"shrinkage" range:"0.01,100" search:"0.3,1,3"`
	HalfLife  float64 `param:"half-life" range:"0.1,1000" search:"3,7,14,28"`
}

// Defaults returns the default hyperparameters.
func Defaults() Params {
	usual := linear.Defaults()
	return Params{Neural: true, Shrinkage: usual.Shrinkage, HalfLife: usual.HalfLife}
}

// New returns an unfitted model. It also has a method Explain() []string, which says what its
// latest forecast was made from.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	if err := hyper.Validate(params); err != nil {
		return nil, err
	}
	regression := func(name, profile string, log bool, shrinkage float64) online.Member {
		return online.Member{Name: name, New: func(config forecasters.Config) (forecasters.Forecaster, error) {
			return linear.New(config, linear.Params{Profile: profile, Log: log, Shrinkage: shrinkage * params.Shrinkage, HalfLife: params.HalfLife})
		}}
	}
	members := []online.Member{
		{Name: "seasonal", New: func(config forecasters.Config) (forecasters.Forecaster, error) { return seasonal.New(config), nil }},
		regression("linear", "level", false, 1),
		// For strong, regular patterns that the priors do not expect.
		regression("flexible linear", "level", false, 0.15),
		// For growth and level shifts: earlier days' shape, in proportion to today's level.
		regression("daily shape", "shape", true, 1),
		regression("recent level", "none", false, 1),
	}
	if params.Neural {
		members = append(members, online.Member{Name: "tft", New: func(config forecasters.Config) (forecasters.Forecaster, error) {
			return tft.New(config, tft.Defaults())
		}})
	}
	return online.New("auto", config, online.Conformal, members...), nil
}
