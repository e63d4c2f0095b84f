package federated

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/headroomdb/headroom/internal/federated/distance"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
)

const (
	// LeastWindows is the fewest that a site can learn from.
	LeastWindows = 16
	// scored is the number of a site's windows, and of synthetic ones, that a score compares.
	scored = 128
)

// Windows returns what a site trains on, from a column for each of the plan's features. It leaves
// out the latest fifth, or week, which the site's forecaster holds out to judge the generator by.
func Windows(plan Plan, step time.Duration, columns [][]float64) []window.Window {
	steps := len(columns[0])
	steps -= min(steps/5, int(7*24*time.Hour/step))
	return window.Scale(columns, steps).Cut(plan.Window, 0, steps)
}

// Site trains the shared model on windows that never leave it.
type Site struct {
	plan    Plan
	windows []window.Window
	model   *timegan.Model
	trainer *timegan.Trainer
	random  *rand.Rand
}

// NewSite returns a site of a valid plan.
func NewSite(on nn.Placement, plan Plan, windows []window.Window, random *rand.Rand) (*Site, error) {
	if len(windows) < LeastWindows {
		return nil, fmt.Errorf("too little history: it gives %d training windows of %d steps without a gap, and a site needs %d", len(windows), plan.Window, LeastWindows)
	}
	model := timegan.New(on, plan.Shape, plan.Seed)
	trainer, err := timegan.NewTrainer(model, plan.Training, windows, random)
	return &Site{plan: plan, windows: windows, model: model, trainer: trainer, random: random}, err
}

// Train does the site's part of one round, from the shared weights.
func (s *Site) Train(ctx context.Context, shared []float32) (u Update, err error) {
	if err := s.model.SetWeights(shared); err != nil {
		return u, err
	}
	if err := s.trainer.Train(ctx, s.plan.Steps); err != nil {
		return u, err
	}
	if u.Weights, err = s.model.Weights(); err != nil {
		return u, err
	}
	u.Score, err = s.score(ctx)
	return u, err
}

func (s *Site) score(ctx context.Context) (float64, error) {
	if s.plan.Weighting == BySize {
		return float64(len(s.windows)), nil
	}
	own := window.Spread(s.windows, scored)
	synthetic, err := s.model.Sample(ctx, scored, s.plan.Window, s.random)
	if err != nil {
		return 0, err
	}
	if s.plan.Weighting == ByMMD {
		return max(distance.MMD(own, synthetic), leastDistance), nil
	}
	measure, features := distance.PatternDTW, s.plan.Features
	if s.plan.Weighting == ByDTW {
		measure = distance.UnitDTW
	}
	var sum float64
	for i := range own {
		for f := range features {
			sum += measure(own[i].Column(f, features), synthetic[i].Column(f, features))
		}
	}
	return max(sum/float64(scored*features), leastDistance), nil
}

// Size returns the number of weights in an update.
func (s *Site) Size() int { return s.model.Size() }
