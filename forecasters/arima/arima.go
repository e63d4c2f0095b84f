// Package arima is ARIMA(p, d, q), fitted by exact Gaussian maximum likelihood. A Kalman filter
// gives the likelihood, so gaps need no filling. Without differencing the model has a mean.
package arima

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/internal/hyper"
	"github.com/headroomdb/headroom/internal/modelfile"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/series"
)

const (
	name       = "arima"
	leastSteps = 24
	// The model is fitted on the last fitSteps steps, and forecasts from the last filterSteps.
	fitSteps    = 2016
	filterSteps = 432
)

// Params are the orders.
type Params struct {
	P int `param:"p" range:"0,12" search:"1,2,3,6"`
	D int `param:"d" range:"0,1" search:"0,1"`
	Q int `param:"q" range:"0,12" search:"0,1,2"`
	// Select takes the orders as upper bounds: the KPSS test chooses d, and the AIC p and q.
	Select bool `param:"select"`
}

// Defaults selects the orders, up to ARIMA(3, 1, 1).
func Defaults() Params { return Params{P: 3, D: 1, Q: 1, Select: true} }

type model struct {
	Setup  base.Setup
	Params Params
	// Scale is the unit of demand in Process.
	Scale       float64
	Differenced bool
	Process     process
}

type forecaster struct{ model }

// New returns an unfitted model.
func New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	if err := hyper.Validate(params); err != nil {
		return nil, err
	}
	return &forecaster{model{Setup: base.NewSetup(config), Params: params}}, nil
}

func (f *forecaster) Fit(ctx context.Context, history series.Series) error {
	setup, err := f.Setup.ForFit(ctx, name, history, leastSteps+2*(f.Params.P+f.Params.Q))
	if err != nil {
		return err
	}
	values, _ := latest(history, fitSteps)
	fitted := model{Setup: setup, Params: f.Params, Scale: max(stats.Mean(values), 1e-30)}
	fitted.Differenced = f.Params.D == 1 && (!f.Params.Select || hasUnitRoot(stats.Measured(values)))
	if len(stats.Measured(fitted.stationary(values))) < leastSteps/2 {
		// Gaps have left too few differences.
		fitted.Differenced = false
	}
	if fitted.Process, err = fitBest(ctx, fitted.stationary(values), f.Params, !fitted.Differenced); err != nil {
		return err
	}
	f.model = fitted
	return nil
}

// latest returns up to so many steps that end with a measured one, and the length of the gap after them.
func latest(history series.Series, steps int) (values []float64, gap int) {
	end := base.MeasuredEnd(history)
	return history.Values[max(0, end-steps):end], history.Len() - end
}

// stationary returns the series that the ARMA process describes.
func (m model) stationary(values []float64) []float64 {
	out := make([]float64, len(values))
	for i, v := range values {
		out[i] = v / m.Scale
	}
	if !m.Differenced {
		return out
	}
	for i := range out[1:] {
		out[i] = out[i+1] - out[i]
	}
	return out[:len(out)-1]
}

func (f *forecaster) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	if err := f.Setup.CheckPredict(ctx, name, history); err != nil {
		return forecasters.Forecast{}, err
	}
	values, gap := latest(history, filterSteps)
	means, weights := f.Process.forecast(f.stationary(values), gap+f.Setup.Horizon)
	if f.Differenced {
		means[0] += values[len(values)-1] / f.Scale
		floats.CumSum(means, means)
		floats.CumSum(weights, weights)
	}
	floats.Mul(weights, weights)
	variances, levels := floats.CumSum(weights, weights), forecasters.Levels()
	return f.Setup.Build(history, func(step int, quantiles []float64) {
		deviation := math.Sqrt(f.Process.Variance * variances[gap+step])
		for k, level := range levels {
			quantiles[k] = f.Scale * (means[gap+step] + deviation*distuv.UnitNormal.Quantile(level))
		}
	})
}

func (f *forecaster) MarshalBinary() ([]byte, error) { return modelfile.Encode(name, f.model) }

func (f *forecaster) UnmarshalBinary(data []byte) error {
	return modelfile.Decode(data, name, &f.model)
}
