package neural

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/calendar"
	"github.com/headroomdb/headroom/internal/federated/posttrain"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/series"
)

const (
	// augmentedRounds follow the plain training, which is the first of P³Forecast's six. Each takes
	// one part in roundParts of that training's greatest number of steps.
	augmentedRounds = 5
	roundParts      = 40
)

// offered returns the number of synthetic windows per round, and of the real ones that stand for
// the history in the query rule. That rule forecasts each of them, which is slow with sampling.
func (b Built) offered() int {
	if b.Samples {
		return 32
	}
	return 128
}

// sample is a window of the real history, or of a synthetic one that is no longer than the window.
type sample struct {
	*source
	origin, end int
}

// student presents a trained network to package posttrain.
type student struct {
	built     Built
	training  forecasters.Training
	random    *rand.Rand
	drawOwn   func(*Batch)
	judge     func() (float64, error)
	predictor *predictor

	synthetic []sample
	// learner is made at the first round after a Reset.
	learner *Learner
}

// augment post-trains a trained network on synthetic windows, if ctx asks for it. It keeps the
// result only if that lowers the held-out loss.
func augment(ctx context.Context, built Built, training forecasters.Training, windows *source, split int, seed int64) error {
	request, asked := posttrain.Requested(ctx)
	if !asked {
		return nil
	}
	random, _ := newRandom(seed, 2)
	s := &student{built: built, training: training, random: random, drawOwn: drawFrom(windows, split)}
	search := posttrain.Search[sample]{Model: s, Rate: training.Rate, Mus: posttrain.Mus()}
	origins, offered := trainingOrigins(windows, split), built.offered()
	for i := range offered {
		search.Own = append(search.Own, sample{windows, origins[i*len(origins)/offered], split})
	}
	synthetic, err := synthesize(ctx, request.Generator, augmentedRounds*offered, windows, split, random)
	if err != nil {
		return err
	}
	search.Offers = slices.Collect(slices.Chunk(synthetic, offered))
	if s.judge, err = newJudge(built, windows, split); err != nil {
		return err
	}
	if s.predictor, err = newPredictor(built); err != nil {
		return err
	}
	plain, err := s.judge()
	if err != nil {
		return err
	}
	best, err := search.Run(ctx)
	if err != nil {
		return err
	}
	outcome := posttrain.Outcome{Plain: plain, Augmented: best.Loss, Mu: best.Mu, Ratio: best.Ratio}
	request.Report(outcome)
	if !outcome.Kept() {
		return nil
	}
	return built.Network.SetWeights(best.Weights)
}

// synthesize returns count windows. Each spans the range of the training history, starts
// at a random time of the week, and has no earlier days.
func synthesize(ctx context.Context, generator *timegan.Model, count int, windows *source, split int, random *rand.Rand) ([]sample, error) {
	shape, history := windows.Shape, windows.history
	generated, err := generator.Sample(ctx, count, shape.Steps(), random)
	low, width := window.Range(history.Values[:split])
	samples := make([]sample, len(generated))
	for i, w := range generated {
		start := history.Time(random.IntN(7 * calendar.StepsPerDay(history.Step)))
		demand := series.Series{Start: start, Step: history.Step, Values: w.Column(0, generator.Features())}
		for t, v := range demand.Values {
			demand.Values[t] = low + width*v
		}
		samples[i] = sample{newSource(windows.Encoding, demand, "", shape.Context, shape.Context), shape.Context, shape.Steps()}
	}
	return samples, err
}

// draw mixes synthetic windows into a batch in the share that they have of the training set.
func (s *student) draw(b *Batch) {
	s.drawOwn(b)
	for _, w := range b.Windows {
		if i := b.Random.IntN(s.built.offered() + len(s.synthetic)); i < len(s.synthetic) {
			chosen := s.synthetic[i]
			chosen.cut(w, chosen.origin, chosen.end, randomJitter(b.Random))
		}
	}
}

// Train leaves the network with the moving average of its weights, as plain training does.
func (s *student) Train(ctx context.Context, synthetic []sample, rate float64) (err error) {
	if s.synthetic = synthetic; s.learner == nil {
		if s.learner, err = NewLearner(s.built, s.training, s.random, s.draw); err != nil {
			return err
		}
	}
	average := s.built.Weights.Snapshot()
	for range max(1, s.training.Steps/roundParts) {
		if err := cmp.Or(ctx.Err(), s.learner.Step(rate)); err != nil {
			return err
		}
		average.Follow(averaging)
	}
	average.Restore()
	return nil
}

// Errors judges the median over the whole horizon, in units of demand.
func (s *student) Errors(ctx context.Context, samples []sample) ([]float64, error) {
	errors, quantiles := make([]float64, len(samples)), make([]float64, base.LevelCount)
	for i, sample := range samples {
		w, err := s.predictor.run(sample.source, sample.origin)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		var squares, count float64
		for step := range min(w.Horizon, sample.end-sample.origin) {
			if s.predictor.Point == nil {
				s.predictor.Quantiles(step, quantiles)
			} else {
				quantiles[base.Median] = s.predictor.Point(step)
			}
			if miss := w.Demand(step, quantiles[base.Median]) - sample.history.At(sample.origin+step); !math.IsNaN(miss) {
				squares, count = squares+miss*miss, count+1
			}
		}
		errors[i] = math.Sqrt(squares / max(count, 1))
	}
	return errors, nil
}

func (s *student) Validate(context.Context) (float64, error) { return s.judge() }
func (s *student) Weights() ([]float32, error)               { return s.built.Network.Weights() }

func (s *student) Reset(weights []float32) error {
	s.learner = nil
	return s.built.Network.SetWeights(weights)
}
