package studies

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	// mostSteps is eight weeks on the default grid.
	mostSteps = 8064
	timeLimit = 30 * time.Minute
	// Each beat looks for a study or, while one runs, saves its progress and renews its claim.
	beat, claimLength = time.Second, time.Minute
)

// Runner works off the studies of one store.
type Runner struct {
	Store *store.Store
	Now   func() time.Time
	Log   *slog.Logger
}

// Run works until ctx ends. A study that is under way then waits for the next start.
func (r Runner) Run(ctx context.Context) {
	for wait := beat; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		wait = beat
		if _, err := r.RunOnce(ctx); err != nil && ctx.Err() == nil {
			r.Log.Error("cannot run the studies", "error", err)
			wait = 30 * beat
		}
	}
}

// RunOnce does the study that has waited longest, and reports whether there was one.
func (r Runner) RunOnce(ctx context.Context) (bool, error) {
	study, err := r.Store.ClaimStudy(ctx, r.Now(), r.Now().Add(claimLength), "the server that ran it stopped: start it again")
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	study.Result, err = r.watch(ctx, study)
	switch {
	case ctx.Err() != nil:
		study.State, study.Result = store.StudyWaiting, nil
	case errors.Is(err, context.DeadlineExceeded):
		study.State, study.Problem = store.StudyFailed, fmt.Sprintf("it took over %s: choose fewer or quicker models, or use 'headroom backtest'", controller.Duration(timeLimit))
	case err != nil:
		study.State, study.Problem = store.StudyFailed, err.Error()
	default:
		study.State = store.StudyDone
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if err := r.Store.SaveStudy(ctx, study, r.Now()); !errors.Is(err, store.ErrNotFound) {
		return true, err
	}
	return true, nil
}

// watch works on a study while it keeps the claim, and stops if the study is cancelled.
func (r Runner) watch(ctx context.Context, study store.Study) (json.RawMessage, error) {
	var beating sync.WaitGroup
	defer beating.Wait()
	working, stop := context.WithTimeout(ctx, timeLimit)
	defer stop()
	var progress atomic.Pointer[string]
	progress.Store(new("reading the history"))
	beating.Go(func() {
		for claimed := study; ; {
			select {
			case <-working.Done():
				return
			case <-time.After(beat):
			}
			claimed.Progress = *progress.Load()
			if errors.Is(r.Store.SaveStudy(ctx, claimed, r.Now().Add(claimLength)), store.ErrNotFound) {
				stop()
			}
		}
	})
	return r.work(working, study, func(stage string, done, total int) {
		progress.Store(new(fmt.Sprintf("%s, %d%%", stage, 100*done/max(total, 1))))
	})
}

func (r Runner) work(ctx context.Context, study store.Study, progress func(string, int, int)) (result json.RawMessage, err error) {
	// A fault in a model must not take control down with it.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v", cause)
		}
	}()
	c, err := r.Store.ClusterByID(ctx, study.Cluster)
	if err != nil {
		return nil, err
	}
	s := subject{settings: c.Settings, progress: progress}
	if s.history, err = history.Load(ctx, r.Store, c, r.Now(), mostSteps*c.Settings.Grid()); err != nil {
		return nil, err
	}
	for s.history.Len() > 0 && math.IsNaN(s.history.Values[s.history.Len()-1]) {
		s.history = s.history.Slice(0, s.history.Len()-1)
	}
	if study.Kind == store.ReplayStudy {
		return encode(s.replay(ctx))
	}
	return encode(s.compare(ctx, study.Models))
}

func encode[T any](result T, err error) (json.RawMessage, error) {
	if err != nil {
		return nil, err
	}
	return json.Marshal(result)
}
