package loop

import (
	"context"
	"fmt"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/store"
)

// reasons words why a model was trained.
var reasons = map[store.Reason]string{
	store.ForSettings: "for new settings",
	store.ForHistory:  "for new history",
	store.ForFailure:  "after a failure",
	store.ForDrift:    "because its errors had grown",
	store.ForAge:      "on schedule",
}

// recipe names the settings without which a trained model cannot serve.
func recipe(c store.Cluster) string {
	s := c.Settings
	text := fmt.Sprintf("%s %q %q %s horizon=%d seed=%d step=%s zone=%s", s.Model, s.Preset, s.Params, s.Calibration, s.Horizon, s.Seed, s.Step, s.TimeZone)
	for _, period := range s.Exclude {
		text += fmt.Sprintf(" exclude=%d-%d", period.From.Unix(), period.To.Unix())
	}
	if s.Generator != "" {
		text += fmt.Sprintf(" generator=%q", s.Generator)
	}
	return text
}

// staircase names the settings that thresholds are fitted for, and is empty if none are.
func staircase(c store.Cluster) string {
	if policy := c.Settings.Policy; policy.Strategy == controller.Adaptive && len(policy.Thresholds) == 0 {
		return fmt.Sprint(policy.Levels)
	}
	return ""
}

// retrainAfterFailure is the wait before a model that failed is trained again.
const retrainAfterFailure = time.Hour

// reasonToTrain returns why to train again since the last attempt, or nothing.
func (p *pass) reasonToTrain(ctx context.Context, last store.Training, steps int, failing bool) (store.Reason, error) {
	c := p.cluster
	only := func(holds bool, reason store.Reason) store.Reason {
		if holds {
			return reason
		}
		return ""
	}
	switch {
	case last.Recipe != recipe(c):
		return store.ForSettings, nil
	case last.Need > 0:
		return only(steps >= last.Need && steps > last.Steps, store.ForHistory), nil
	case last.Problem != "" || failing:
		return only(p.now.Sub(last.Time) >= retrainAfterFailure, store.ForFailure), nil
	case last.Staircase != staircase(c) && staircase(c) != "":
		return store.ForSettings, nil
	case 2*steps >= 3*last.Steps:
		return store.ForHistory, nil
	case !c.LastSample.After(last.Time):
		return "", nil
	case !p.now.Before(nextTurn(c.ID, time.Duration(c.Settings.RetrainEvery), last.Time)):
		return store.ForAge, nil
	}
	drift, err := p.drifted(ctx, last.Time)
	return only(drift, store.ForDrift), err
}

const (
	// Drift is judged on the last driftSteps, once a model has forecast them all. That also spaces its trainings.
	driftSteps = 36
	// The median has drifted when it errs driftRatio times as much as in the week before, and by
	// more than leastDrift of demand. The 0.9 quantile has when it covers less than leastCoverage.
	driftRatio, leastDrift, leastCoverage = 2.5, 0.1, 0.5
)

// drifted reports whether the forecasts of a model that was trained at a time have lately gone wrong.
func (p *pass) drifted(ctx context.Context, trained time.Time) (bool, error) {
	step := p.cluster.Settings.Grid()
	from := p.now.Truncate(step).Add(-driftSteps * step)
	if from.Before(trained) {
		return false, nil
	}
	recent, err := p.Store.Accuracy(ctx, p.cluster.ID, from, p.now)
	if err != nil || recent.Steps < driftSteps/2 || recent.Error <= leastDrift {
		return false, err
	}
	usual, err := p.Store.Accuracy(ctx, p.cluster.ID, from.Add(-accuracySpan), from)
	return recent.Coverage < leastCoverage || usual.Steps >= driftSteps && recent.Error > driftRatio*usual.Error, err
}
