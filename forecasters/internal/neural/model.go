// Package neural makes a Forecaster of a network. It cuts history into windows, trains with early
// stopping, and saves and loads, so that a model's own package holds only its layers and its loss.
package neural

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/internal/hyper"
	"github.com/headroomdb/headroom/internal/modelfile"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/series"
)

// Net is a model's layers.
type Net interface {
	// Loss builds what training minimises. In an Inference graph it is what early stopping watches.
	Loss(b *Batch) *nn.Tensor
	// Forecast builds the forecast of a batch of one window.
	Forecast(b *Batch) Forecast
}

// Forecast says how to read a network's forecast, in the window's units, after a run.
type Forecast struct {
	Output *nn.Tensor
	// Quantiles writes one step's quantiles. Steps are asked for in order.
	Quantiles func(step int, quantiles []float64)
	// Point, given instead, returns the median alone. The other quantiles then come from its
	// errors on the held-out history.
	Point func(step int) float64
}

// Architecture is one kind of model, with hyperparameters of type Params.
type Architecture[Params any] struct {
	Name string
	// Training returns the shared hyperparameters.
	Training func(Params) forecasters.Training
	// Samples says that a forecast is drawn from many samples.
	Samples bool
	// Check, if set, reports hyperparameters that do not go together.
	Check func(Params) error
	// Declare declares the layers in weights, which is the group that Loss trains.
	Declare func(network *nn.Network, weights *nn.Params, shape Shape, params Params) Net
}

// state is what a model file holds.
type state[Params any] struct {
	Setup    base.Setup
	Params   Params
	Encoding Encoding
	Weights  []float32
	// Errors holds a point forecast's error quantiles, for each anchor step.
	Errors [][]float64
	// HeldOut is the start of the history that the weights were not trained on, in Unix seconds.
	HeldOut int64
	// Loss is that on the held-out history. WarmStarts counts the fits since the weights were new.
	Loss       float64
	WarmStarts int
}

type model[Params any] struct {
	architecture Architecture[Params]
	state        state[Params]
	// A model that has forecast on the CPU borrows from pool. On another device it has its own predictor.
	pool *sync.Pool
	own  *predictor
}

// New returns an unfitted model.
func (a Architecture[Params]) New(config forecasters.Config, params Params) (forecasters.Forecaster, error) {
	if err := a.validate(params); err != nil {
		return nil, err
	}
	return &model[Params]{architecture: a, state: state[Params]{Setup: base.NewSetup(config), Params: params}}, nil
}

func (a Architecture[Params]) validate(params Params) error {
	if err := hyper.Validate(params); err != nil || a.Check == nil {
		return err
	}
	return a.Check(params)
}

// CheckHeads reports a size that attention cannot split between its heads.
func CheckHeads(size, heads int) error {
	if size%heads != 0 {
		return fmt.Errorf("hyperparameter size is %d: it must be a multiple of heads, which is %d", size, heads)
	}
	return nil
}

// Built is a network with its layers declared.
type Built struct {
	Net
	Network *nn.Network
	Weights *nn.Params
	Shape   Shape
	// Samples says that a forecast is drawn from many samples, and so is slow.
	Samples bool
}

// Build declares the layers, with first weights that depend on seed.
func (a Architecture[Params]) Build(seed int64, shape Shape, params Params) Built {
	return a.BuildOn(nn.Chosen, seed, shape, params)
}

// BuildOn is Build on a given device.
func (a Architecture[Params]) BuildOn(on nn.Placement, seed int64, shape Shape, params Params) Built {
	network := on.NewNetwork(seed)
	weights := network.NewParams()
	return Built{Net: a.Declare(network, weights, shape, params), Network: network, Weights: weights, Shape: shape, Samples: a.Samples}
}

func (m *model[Params]) Fit(ctx context.Context, history series.Series) error {
	return nn.WithFallback(func(on nn.Placement) error { return m.fit(ctx, on, history) })
}

func (m *model[Params]) fit(ctx context.Context, on nn.Placement, history series.Series) error {
	name, horizon := m.architecture.Name, m.state.Setup.Horizon
	setup, err := m.state.Setup.ForFit(ctx, name, history, max(48, 2*horizon))
	if err != nil {
		return err
	}
	training, split := m.architecture.Training(m.state.Params), holdOut(history)
	shape := Shape{Context: min(training.Context, history.Observed()/4), Horizon: horizon}
	fitted := state[Params]{
		Setup: setup, Params: m.state.Params,
		Encoding: fitEncoding(history.Slice(0, split), setup.TimeZone, shape, training.Deseason), HeldOut: history.Time(split).Unix(),
	}
	built := m.architecture.BuildOn(on, setup.Seed, shape, fitted.Params)
	windows := newSource(fitted.Encoding, history, setup.TimeZone, 1, history.Len())
	report := func(step int) { setup.Report("training "+name, step, training.Steps) }
	start, err := m.state.resume(&fitted, built, windows, split)
	if err != nil {
		return err
	}
	if fitted.Loss, err = train(ctx, built, training, start, windows, split, setup.Seed, report); err != nil {
		return fmt.Errorf("train %s: %w", name, err)
	}
	predictor, err := newPredictor(built)
	if err != nil {
		return err
	}
	if fitted.Errors, err = predictor.pointErrors(ctx, windows, split); err != nil {
		return err
	}
	if fitted.Weights, err = built.Network.Weights(); err != nil {
		return err
	}
	m.state, m.pool, m.own, predictor.loaded = fitted, nil, nil, &fitted.Weights[0]
	m.giveBack(predictor)
	return nil
}

// holdOut returns the first step of the latest fifth of the measured steps, or of the latest week.
func holdOut(history series.Series) int {
	left := min(history.Observed()/5, max(7*calendar.StepsPerDay(history.Step), 48))
	split := history.Len()
	for left > 0 {
		split--
		left -= history.Slice(split, split+1).Observed()
	}
	return split
}

// HeldOut returns the time from which the model's forecasts are out of sample.
func (m *model[Params]) HeldOut() time.Time { return time.Unix(m.state.HeldOut, 0) }

// Samples reports whether a forecast is drawn from many samples.
func (m *model[Params]) Samples() bool { return m.architecture.Samples }

func (m *model[Params]) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	setup, origin := m.state.Setup, history.Len()
	if err := setup.CheckPredict(ctx, m.architecture.Name, history); err != nil {
		return forecasters.Forecast{}, err
	}
	windows := newSource(m.state.Encoding, history, setup.TimeZone, origin, origin)
	var w *Window
	var p *predictor
	// The state holds the weights too, so nothing is lost with a device that fails.
	err := nn.WithFallback(func(on nn.Placement) (err error) {
		if p, err = m.borrow(on); err == nil {
			// A forecast's samples depend on its origin, and not on the forecasts made before it.
			p.generator.Seed(uint64(setup.Seed), uint64(history.End().Unix()))
			w, err = p.run(windows, origin)
		}
		return err
	})
	if err != nil {
		return forecasters.Forecast{}, err
	}
	defer m.giveBack(p)
	anchors := leads.For(setup.Horizon)
	return setup.Build(history, func(step int, quantiles []float64) {
		var point float64
		if p.Point == nil {
			p.Quantiles(step, quantiles)
		} else {
			anchors.Mix(step, m.state.Errors, quantiles)
			point = p.Point(step)
		}
		for k, v := range quantiles {
			quantiles[k] = w.Demand(step, point+v)
		}
	})
}

func (m *model[Params]) MarshalBinary() ([]byte, error) {
	return modelfile.Encode(m.architecture.Name, m.state)
}

func (m *model[Params]) UnmarshalBinary(data []byte) error {
	var loaded state[Params]
	if err := modelfile.Decode(data, m.architecture.Name, &loaded); err != nil {
		return err
	}
	if err := m.architecture.validate(loaded.Params); err != nil {
		return err
	}
	loaded.Setup = m.state.Setup.Loaded(loaded.Setup)
	m.state, m.pool, m.own = loaded, nil, nil
	return nil
}

// newRandom returns a source of randomness with its generator, which can be seeded again.
func newRandom(seed int64, stream uint64) (*rand.Rand, *rand.PCG) {
	generator := rand.NewPCG(uint64(seed), stream)
	return rand.New(generator), generator
}
