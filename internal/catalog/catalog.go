// Package catalog builds, saves and loads forecasters by name, as commands and clusters name them.
package catalog

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/calibrated"
	"github.com/headroomdb/headroom/internal/federated/posttrain"
	"github.com/headroomdb/headroom/internal/modelfile"
	"github.com/headroomdb/headroom/series"
)

// Period is the time from From up to, but not including, To.
type Period struct {
	From time.Time `json:"from" yaml:"from"`
	To   time.Time `json:"to" yaml:"to"`
}

// Calibration is a way to correct a model by its past errors.
type Calibration string

// The calibrations. Package calibrated describes the first two.
const (
	Conformal     Calibration = "conformal"
	Padding       Calibration = "padding"
	NoCalibration Calibration = "none"
)

// Spec says which model to build, and how.
type Spec struct {
	Model string
	// Preset names a set of hyperparameters: "default" (or empty) or "paper".
	Preset string
	// Params change single hyperparameters of the preset, each as "name=value".
	Params []string
	// Calibration says how the model's past errors correct it. Empty means Conformal.
	Calibration Calibration
	Horizon     int
	Seed        int64
	TimeZone    string
	// Exclude lists periods, such as incidents, that the model treats as gaps.
	Exclude []Period
	// Generator is the path of a federation's generator file, which a network post-trains on. It is
	// read at each Fit, and must never come from a remote caller.
	Generator string
}

// Model is a forecaster with the Spec that it was built from. It is not safe for concurrent use.
type Model struct {
	spec       Spec
	forecaster forecasters.Forecaster
	// outcome is that of the last Fit's post-training, or nil.
	outcome *posttrain.Outcome
}

var _ forecasters.Forecaster = (*Model)(nil)

// New returns an unfitted model, or an error that names what is wrong with spec.
// progress may be nil.
func New(spec Spec, progress func(stage string, done, total int)) (*Model, error) {
	config := forecasters.Config{Horizon: spec.Horizon, Seed: spec.Seed, TimeZone: spec.TimeZone, Progress: progress}
	if err := config.Validate(); err != nil {
		return nil, err
	}
	entry, err := find(spec.Model)
	if err != nil {
		return nil, err
	}
	if spec.Generator != "" && entry.statistical {
		return nil, fmt.Errorf("model %s has no network to learn from a generator: choose auto or a neural model, or leave the generator out", spec.Model)
	}
	_, newModel, err := entry.configure(spec.Preset, spec.Params)
	if err != nil {
		return nil, fmt.Errorf("model %s: %w", spec.Model, err)
	}
	plain, err := newModel(config)
	switch {
	case err != nil:
		return nil, fmt.Errorf("model %s: %w", spec.Model, err)
	case spec.Calibration == "" || spec.Calibration == Conformal:
		if entry.calibrated {
			return &Model{spec: spec, forecaster: plain}, nil
		}
		return &Model{spec: spec, forecaster: calibrated.Conformal(config, newModel)}, nil
	case spec.Calibration != Padding && spec.Calibration != NoCalibration:
		return nil, fmt.Errorf("calibration %q is unknown: choose %s, %s or %s", spec.Calibration, Conformal, Padding, NoCalibration)
	case entry.calibrated:
		return nil, fmt.Errorf("model %s is always calibrated: choose another model for calibration %s", spec.Model, spec.Calibration)
	case spec.Calibration == Padding:
		return &Model{spec: spec, forecaster: calibrated.Padded(config, newModel)}, nil
	}
	return &Model{spec: spec, forecaster: plain}, nil
}

// Load returns the model that MarshalBinary saved.
func Load(data []byte) (*Model, error) {
	m := new(Model)
	if err := m.UnmarshalBinary(data); err != nil {
		return nil, err
	}
	return m, nil
}

// Spec returns what the model was built from.
func (m *Model) Spec() Spec { return m.spec }

// Fit trains the model. Fitting a model again keeps its record of past errors.
func (m *Model) Fit(ctx context.Context, history series.Series) error {
	var outcome *posttrain.Outcome
	ctx, err := m.withGenerator(ctx, &outcome)
	if err != nil {
		return err
	}
	if err := m.forecaster.Fit(ctx, m.spec.WithoutExcluded(history)); err != nil {
		return m.named(err)
	}
	m.outcome = outcome
	return nil
}

// Predict forecasts the steps after history. A calibrated model first catches up on its errors
// since it was last used, so saving it now and then spares that work after a restart.
func (m *Model) Predict(ctx context.Context, history series.Series) (forecasters.Forecast, error) {
	forecast, err := m.forecaster.Predict(ctx, m.spec.WithoutExcluded(history))
	return forecast, m.named(err)
}

// named has a lack of history speak of the model that was asked for, not of a part of it.
func (m *Model) named(err error) error {
	if short, is := errors.AsType[*forecasters.ShortHistoryError](err); is {
		short.Model = m.spec.Model
	}
	return err
}

// Explain says, one sentence each, what the latest forecast was made from. It may be empty.
func (m *Model) Explain() (sentences []string) {
	if explainer, ok := m.forecaster.(interface{ Explain() []string }); ok {
		sentences = explainer.Explain()
	}
	if sentence := m.PostTraining(); sentence != "" {
		sentences = append(sentences, sentence)
	}
	return sentences
}

// WithoutExcluded returns a history with gaps in place of the excluded periods.
func (s Spec) WithoutExcluded(history series.Series) series.Series {
	if len(s.Exclude) == 0 || history.Step <= 0 {
		return history
	}
	history.Values = slices.Clone(history.Values)
	for _, period := range s.Exclude {
		last := min(history.Index(period.To.Add(-1)), history.Len()-1)
		for i := max(0, history.Index(period.From)); i <= last; i++ {
			history.Values[i] = math.NaN()
		}
	}
	return history
}

const fileKind = "catalog"

type saved struct {
	Spec       Spec
	Forecaster []byte
	Outcome    *posttrain.Outcome
}

// MarshalBinary saves the model with its Spec.
func (m *Model) MarshalBinary() ([]byte, error) {
	data, err := m.forecaster.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return modelfile.Encode(fileKind, saved{Spec: m.spec, Forecaster: data, Outcome: m.outcome})
}

// UnmarshalBinary replaces the model with a saved one.
func (m *Model) UnmarshalBinary(data []byte) error {
	var file saved
	if err := modelfile.Decode(data, fileKind, &file); err != nil {
		return err
	}
	loaded, err := New(file.Spec, nil)
	if err != nil {
		return err
	}
	if err := loaded.forecaster.UnmarshalBinary(file.Forecaster); err != nil {
		return err
	}
	*m = *loaded
	m.outcome = file.Outcome
	return nil
}
