// Package posttrain trains a site's own model further, on synthetic samples from the federation's
// generator: the third stage of P³Forecast. It works on any model that can say how wrong it is on
// a sample, and imports only timegan.
package posttrain

import (
	"context"
	"math"
	"slices"
)

// Model is a predictor that has learned from its site's own samples.
type Model[Sample any] interface {
	// Errors returns the RMSE of the prediction of each sample.
	Errors(ctx context.Context, samples []Sample) ([]float64, error)
	// Train runs one round on the site's own training data and the synthetic samples.
	Train(ctx context.Context, synthetic []Sample, rate float64) error
	// Validate returns the loss on the site's own validation data.
	Validate(ctx context.Context) (float64, error)
	Weights() ([]float32, error)
	// Reset sets the weights, and clears what the optimiser remembers.
	Reset(weights []float32) error
}

// Mus returns the values of μ that the paper searches.
func Mus() []float64 { return []float64{0, 0.05, 0.1, 0.2, 0.3} }

// Search is the post-training of one model.
type Search[Sample any] struct {
	Model Model[Sample]
	// Own is the site's training samples, or a fair sample of them.
	Own []Sample
	// Offers holds, for each round, as many new synthetic samples as there are in Own.
	Offers [][]Sample
	// Rate is the learning rate without synthetic samples.
	Rate float64
	Mus  []float64
}

// Result is the round, under any μ, after which the model did best on validation data.
type Result struct {
	Mu float64
	// Ratio is the paper's φ: synthetic samples per sample of the site's own.
	Ratio   float64
	Loss    float64
	Weights []float32
}

// Rate is the paper's equation 7: the learning rate falls as synthetic samples outnumber the real.
func Rate(initial, mu, ratio float64) float64 { return initial * math.Exp(-mu*ratio) }

// Run post-trains the model under each μ, and leaves it as it was. If every training diverges,
// the result has no weights and an infinite loss.
func (s Search[Sample]) Run(ctx context.Context) (Result, error) {
	best := Result{Loss: math.Inf(1)}
	start, err := s.Model.Weights()
	if err != nil {
		return best, err
	}
	for _, mu := range s.Mus {
		if err := s.try(ctx, mu, &best); err != nil {
			return best, err
		}
		if err := s.Model.Reset(start); err != nil {
			return best, err
		}
	}
	return best, nil
}

func (s Search[Sample]) try(ctx context.Context, mu float64, best *Result) error {
	var synthetic []Sample
	for _, offer := range s.Offers {
		taken, err := s.query(ctx, synthetic, offer)
		if err != nil {
			return err
		}
		synthetic = append(synthetic, taken...)
		ratio := float64(len(synthetic)) / float64(len(s.Own))
		if err := s.Model.Train(ctx, synthetic, Rate(s.Rate, mu, ratio)); err != nil {
			return err
		}
		loss, err := s.Model.Validate(ctx)
		if err == nil && loss < best.Loss {
			*best = Result{Mu: mu, Ratio: ratio, Loss: loss}
			best.Weights, err = s.Model.Weights()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// query is the paper's equation 6. The first offer is taken whole. Of a later one, it takes the
// samples that the model predicts no worse than it does its training set so far.
func (s Search[Sample]) query(ctx context.Context, synthetic, offer []Sample) ([]Sample, error) {
	if len(synthetic) == 0 {
		return offer, nil
	}
	errors, err := s.Model.Errors(ctx, slices.Concat(offer, s.Own, synthetic))
	if err != nil {
		return nil, err
	}
	var squares float64
	for _, e := range errors[len(offer):] {
		squares += e * e
	}
	usual := math.Sqrt(squares / float64(len(s.Own)+len(synthetic)))
	var taken []Sample
	for i, sample := range offer {
		if errors[i] <= usual {
			taken = append(taken, sample)
		}
	}
	return taken, nil
}
