package loop

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

const (
	trainingSpan, trainingTimeout = 91 * day, time.Hour
	// A claim on a training is renewed while it runs, and lapses this long after a crash.
	claimLength = 30 * time.Second
	// After mostLapses, a training counts as failed, so that it cannot end one server after another.
	mostLapses = 10
)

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
	stop := keepRenewing(claimLength, func() error { return l.Store.ExtendTraining(ctx, id, l.Now().Add(claimLength)) })
	return func() {
		stop()
		if ctx.Err() != nil {
			ctx, cancel := finishing(ctx)
			defer cancel()
			_ = l.Store.ReleaseTraining(ctx, id)
		}
	}
}

func (l *Loop) trainClaimed(ctx context.Context, id int64, claimed store.Claim) error {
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
	started := time.Now()
	err = guarded(func() (err error) {
		if claimed.Lapses >= mostLapses {
			return fmt.Errorf("its server vanished during %d attempts, as it does if the model needs more memory than there is", claimed.Lapses)
		}
		data, training.Thresholds, postTraining, err = l.fit(ctx, c, claimed.Model, demand)
		return err
	})
	if ctx.Err() != nil || errors.Is(err, errUnread) {
		return cmp.Or(ctx.Err(), err)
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
		g.note(store.ModelEntry, "Trained %s on %s of history, %s.", c.Settings.Model, span(c, training.Steps), reasons[claimed.Reason])
		if postTraining != "" {
			g.note(store.ModelEntry, "%s", postTraining)
		}
	}
	took := time.Since(started)
	if err := l.saveTraining(ctx, g, claimed.Model, training, data); err != nil {
		return err
	}
	if l.logEntries(g.entries); !isShort {
		count(l.metrics.trainings, err, string(claimed.Reason))
		l.metrics.trainingSeconds.Observe(took.Seconds())
	}
	return nil
}

func (l *Loop) saveTraining(ctx context.Context, g ledger, claimed store.Model, training store.Training, data []byte) error {
	return l.Store.InTx(ctx, func(q store.Queries) error {
		if err := q.WakeCluster(ctx, g.cluster.ID, g.now); err != nil {
			return err
		}
		if err := q.FinishTraining(ctx, g.cluster.ID, claimed, training, data); err != nil {
			return err
		}
		return q.AddEntries(ctx, g.entries...)
	})
}

// fit trains a copy of the stored model, which keeps its weights and its record of past errors, or else a new one.
func (l *Loop) fit(ctx context.Context, c store.Cluster, stored store.Model, demand series.Series) (data []byte, thresholds []float64, postTraining string, err error) {
	ctx, cancel := context.WithTimeout(ctx, trainingTimeout)
	defer cancel()
	model, err := catalog.New(c.Settings.Spec(), nil)
	if err != nil {
		return nil, nil, "", err
	}
	if stored.Trained.Recipe == recipe(c) {
		switch loaded, err := l.loadModel(ctx, c.ID, stored.Generation); {
		case err == nil:
			model = loaded
		case errors.Is(err, errUnread):
			return nil, nil, "", err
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
