package loop

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

const (
	trainingSpan = 91 * day
	// A claim on a training is renewed while it runs, and lapses this long after a crash.
	claimLength = 30 * time.Second
	// retrainAfterFailure is the wait before a model that failed is trained again.
	retrainAfterFailure = time.Hour
)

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

// needsTraining reports whether there is a reason to train again since the last attempt.
func needsTraining(c store.Cluster, last store.Training, steps int, failing bool, now time.Time) bool {
	age := now.Sub(last.Time)
	switch {
	case last.Recipe != recipe(c):
		return true
	case last.Need > 0:
		return steps >= last.Need && steps > last.Steps
	case last.Problem != "" || failing:
		return age >= retrainAfterFailure
	case last.Staircase != staircase(c) && staircase(c) != "", 2*steps >= 3*last.Steps:
		return true
	}
	return age >= time.Duration(c.Settings.RetrainEvery) && c.LastSample.After(last.Time)
}

// train fits a cluster's own model, if that is due and no other process is at it.
func (l *Loop) train(ctx context.Context, id int64) error {
	claimed, err := l.Store.ClaimTraining(ctx, id, l.Now(), l.Now().Add(claimLength))
	if err == nil {
		release := l.keepClaim(ctx, id)
		err = l.trainClaimed(ctx, id, claimed)
		release()
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

// keepClaim renews a claim until release. If ctx has ended by then, the claim is given up at once.
func (l *Loop) keepClaim(ctx context.Context, id int64) (release func()) {
	done := make(chan struct{})
	var renewing sync.WaitGroup
	// A renewal that fails costs at worst a second training.
	renewing.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(claimLength / 3):
				_ = l.Store.ExtendTraining(ctx, id, l.Now().Add(claimLength))
			}
		}
	})
	return func() {
		close(done)
		renewing.Wait()
		if ctx.Err() != nil {
			ctx, cancel := finishing(ctx)
			defer cancel()
			_ = l.Store.ExtendTraining(ctx, id, l.Now())
		}
	}
}

func (l *Loop) trainClaimed(ctx context.Context, id int64, claimed store.Model) error {
	c, err := l.Store.ClusterByID(ctx, id)
	if err != nil {
		return err
	}
	demand, err := history.Load(ctx, l.Store, c, l.Now(), trainingSpan)
	if err != nil {
		return err
	}
	training := store.Training{Recipe: recipe(c), Staircase: staircase(c), Steps: demand.Observed()}
	var data []byte
	var postTraining string
	err = guarded(func() (err error) {
		data, training.Thresholds, postTraining, err = l.fit(ctx, c, claimed, demand)
		return err
	})
	if ctx.Err() != nil {
		return ctx.Err()
	}

	training.Time = l.Now().UTC()
	g := ledger{now: training.Time, cluster: c}
	short, isShort := errors.AsType[*forecasters.ShortHistoryError](err)
	switch {
	case isShort:
		training.Problem, training.Need = err.Error(), training.Steps+short.Need-short.Have
	case err != nil:
		training.Problem = store.Text(err.Error())
		g.note(store.ModelEntry, "Training %s failed: %s.", c.Settings.Model, training.Problem)
	default:
		g.note(store.ModelEntry, "Trained %s on %s of history.", c.Settings.Model, span(c, training.Steps))
		if postTraining != "" {
			g.note(store.ModelEntry, "%s", postTraining)
		}
	}
	if !isShort {
		count(l.metrics.trainings, err)
	}
	l.logEntries(g.entries)
	return l.Store.InTx(ctx, func(q store.Queries) error {
		if err := q.WakeCluster(ctx, id, g.now); err != nil {
			return err
		}
		if err := q.FinishTraining(ctx, id, claimed, training, data); err != nil {
			return err
		}
		return q.AddEntries(ctx, g.entries...)
	})
}

// fit trains a copy of the stored model, which keeps its record of past errors, or else a new one.
func (l *Loop) fit(ctx context.Context, c store.Cluster, stored store.Model, demand series.Series) (data []byte, thresholds []float64, postTraining string, err error) {
	ctx, cancel := context.WithTimeout(ctx, trainingTimeout)
	defer cancel()
	model, err := catalog.New(c.Settings.Spec(), nil)
	if err != nil {
		return nil, nil, "", err
	}
	if stored.Trained.Recipe == recipe(c) {
		if loaded, err := l.loadModel(ctx, c.ID, stored.Generation); err == nil {
			model = loaded
		}
	}
	if err := model.Fit(ctx, demand); err != nil {
		return nil, nil, "", err
	}
	// It is saved first, since fitting the thresholds takes it back to earlier origins.
	if data, err = model.MarshalBinary(); err != nil {
		return nil, nil, "", err
	}
	if thresholds, err = controller.FitThresholds(ctx, model, demand, c.Settings.Policy); err != nil {
		return nil, nil, "", err
	}
	return data, thresholds, model.PostTraining(), nil
}
