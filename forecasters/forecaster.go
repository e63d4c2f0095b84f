// Package forecasters defines what every demand model does: learn from a history and give
// quantiles of the steps after it. Each subpackage holds one model.
//
// The package and its models use no clock, database or network.
package forecasters

import (
	"context"
	"encoding"
	"fmt"
	"time"

	"github.com/headroomdb/headroom/series"
)

// Forecaster is a demand model. It is not safe for concurrent use.
type Forecaster interface {
	// Fit learns from history, leaving out its gaps. It returns a *ShortHistoryError if there
	// is too little to learn from. After an error the model is as it was before.
	// A model that is fitted again, on a history that continues the last, builds on what it has learned.
	Fit(ctx context.Context, history series.Series) error

	// Predict forecasts the steps from history.End() on. The history must be on the grid that
	// Fit saw, and may run past what Fit saw.
	Predict(ctx context.Context, history series.Series) (Forecast, error)

	// The binary form holds a fitted model with its settings, under a format version.
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// Config holds the settings that all models share.
type Config struct {
	// Horizon is the number of steps to forecast.
	Horizon int
	// Seed fixes all randomness: the same seed and history give the same forecast on one machine.
	Seed int64
	// TimeZone is the IANA name of the zone whose clock the load follows. Empty means UTC.
	TimeZone string
	// Progress, if set, is called as Fit proceeds. It is not saved with the model.
	Progress func(stage string, done, total int)
}

const maxHorizon = 2016

// Validate reports the first setting that is out of range.
func (c Config) Validate() error {
	if c.Horizon < 1 || c.Horizon > maxHorizon {
		return fmt.Errorf("horizon is %d: it must be from 1 to %d steps", c.Horizon, maxHorizon)
	}
	if _, err := time.LoadLocation(c.TimeZone); err != nil || c.TimeZone == "Local" {
		return fmt.Errorf("time zone %q is unknown: use an IANA name such as Europe/Prague", c.TimeZone)
	}
	return nil
}

// ShortHistoryError says that a model was given fewer measured steps than it needs.
type ShortHistoryError struct {
	Model      string
	Have, Need int
	Step       time.Duration
}

func (e *ShortHistoryError) Error() string {
	return fmt.Sprintf("too little history for model %s: it has %d measured steps (%s) and needs %d (%s)",
		e.Model, e.Have, span(e.Have, e.Step), e.Need, span(e.Need, e.Step))
}

func span(steps int, step time.Duration) string {
	switch d := time.Duration(steps) * step; {
	case d >= 48*time.Hour:
		return fmt.Sprintf("%.3g days", d.Hours()/24)
	case d >= 2*time.Hour:
		return fmt.Sprintf("%.3g hours", d.Hours())
	default:
		return fmt.Sprintf("%.3g minutes", d.Minutes())
	}
}
