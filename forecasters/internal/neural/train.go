package neural

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/internal/nn"
)

const (
	// chunk is the most windows in one run. A batch's gradient is added up over several runs,
	// whose activations then fit the processor's cache.
	// A network of over manyWeights takes half as many.
	chunk, manyWeights = 8, 150_000
	// Clip is the greatest norm that a gradient is left with.
	Clip = 10
	// judgeEvery is the number of steps between looks at the held-out loss, over judged windows.
	judgeEvery = 25
	judged     = 96
	// averaging is how fast the average that is judged and kept follows the trained weights.
	averaging = 0.04
)

// Adversarial is a Net that is trained against a second network.
type Adversarial interface {
	// Opponent returns the optimiser of the Net's own weights, and the work to do before each of
	// its steps. That work calls draw to fill a batch with training windows.
	Opponent(newBatch func() *Batch, draw func(*Batch)) (own *nn.Optimizer, before func(rate float64) error, err error)
}

// Learner takes optimiser steps.
type Learner struct {
	batch     *Batch
	runs      int
	draw      func(*Batch)
	program   *nn.Program
	optimizer *nn.Optimizer
	before    func(rate float64) error
}

// NewLearner compiles a network's training step. draw fills a batch with training windows.
func NewLearner(built Built, training forecasters.Training, random *rand.Rand, draw func(*Batch)) (*Learner, error) {
	newBatch := func(size int) *Batch { return NewBatch(built.Network, nn.Training, built.Shape, size, random) }
	size := min(chunk, training.Batch)
	if built.Network.Size() > manyWeights {
		size = min(chunk/2, size)
	}
	for training.Batch%size != 0 {
		size++
	}
	l := &Learner{batch: newBatch(size), runs: training.Batch / size, draw: draw, before: func(float64) error { return nil }}
	loss := built.Loss(l.batch)
	var err error
	if l.program, err = l.batch.CompileGradient(nn.Combine(1/float64(l.runs), loss, 0, loss), built.Weights); err != nil {
		return nil, err
	}
	if adversarial, ok := built.Net.(Adversarial); ok {
		l.optimizer, l.before, err = adversarial.Opponent(func() *Batch { return newBatch(training.Batch) }, draw)
		return l, err
	}
	l.optimizer = nn.NewAdamW(built.Weights, training.Decay, Clip)
	return l, nil
}

// Step trains on one batch. It allocates nothing.
func (l *Learner) Step(rate float64) error {
	if err := l.before(rate); err != nil {
		return err
	}
	for range l.runs {
		l.draw(l.batch)
		l.batch.Fill()
		if err := l.program.Run(); err != nil {
			return err
		}
	}
	l.optimizer.Step(rate)
	return nil
}

// trainingOrigins returns the origins, at least one, of the windows before step split.
func trainingOrigins(windows *source, split int) []int {
	// The first day has no day before it to compare with, so it is left out if it can be spared.
	first := min(windows.Shape.Context, split/2)
	if day := calendar.StepsPerDay(windows.history.Step); split >= 4*day {
		first = max(first, day)
	}
	var origins []int
	for origin := first; origin < split; origin++ {
		if !math.IsNaN(windows.history.Values[origin]) {
			origins = append(origins, origin)
		}
	}
	if len(origins) == 0 {
		return []int{split - 1}
	}
	return origins
}

// drawFrom returns the function that fills a batch with random windows from before step split.
func drawFrom(windows *source, split int) func(*Batch) {
	origins := trainingOrigins(windows, split)
	return func(b *Batch) {
		for _, w := range b.Windows {
			j := randomJitter(b.Random)
			windows.cut(w, origins[b.Random.IntN(len(origins))], split, j)
		}
	}
}

// newJudge returns the function that measures the loss from step split on, always on the same
// windows and the same noise.
func newJudge(built Built, windows *source, split int) (func() (float64, error), error) {
	random, generator := newRandom(0, 0)
	batch := NewBatch(built.Network, nn.Inference, built.Shape, chunk, random)
	loss := built.Loss(batch)
	program, err := batch.Compile(loss)
	end := windows.history.Len()
	origins := spread(split, end, judged)
	return func() (float64, error) {
		generator.Seed(0, 0)
		var sum float64
		for from := 0; from < len(origins); from += chunk {
			for i, w := range batch.Windows {
				windows.cut(w, origins[(from+i)%len(origins)], end, jitter{})
			}
			batch.Fill()
			if err := program.Run(); err != nil {
				return 0, err
			}
			sum += float64(loss.Data()[0])
		}
		return sum / math.Ceil(float64(len(origins))/chunk), nil
	}, err
}

// train leaves the network with the moving average of its weights that did best on held-out
// windows, and returns that loss.
func train(ctx context.Context, built Built, training forecasters.Training, from start, windows *source, split int, seed int64, report func(step int)) (float64, error) {
	random, _ := newRandom(seed, 1)
	learner, err := NewLearner(built, training, random, drawFrom(windows, split))
	if err != nil {
		return 0, err
	}
	judge, err := newJudge(built, windows, split)
	if err != nil {
		return 0, err
	}
	average, best, current := built.Weights.Snapshot(), built.Weights.Snapshot(), built.Weights.Snapshot()
	leastLoss, bestStep := math.Inf(1), 0
	for step := 1; step <= training.Steps && (bestStep == 0 || float64(step-bestStep) <= from.patience*float64(training.Patience)); step++ {
		const warmUp = 20
		if err := cmp.Or(ctx.Err(), learner.Step(training.Rate*min(1, float64(step)/warmUp))); err != nil {
			return 0, err
		}
		average.Follow(max(averaging, 3/float64(step+2)))
		report(step)
		if (step%judgeEvery != 0 || step < from.leastSteps) && step != training.Steps {
			continue
		}
		current.Follow(1)
		average.Restore()
		loss, err := judge()
		if err != nil {
			return 0, err
		}
		if loss < leastLoss {
			leastLoss, bestStep = loss, step
			best.Follow(1)
		}
		current.Restore()
	}
	if bestStep == 0 {
		return 0, errors.New("the loss is not a finite number: lower the hyperparameter rate")
	}
	best.Restore()
	return leastLoss, augment(ctx, built, training, windows, split, seed)
}
