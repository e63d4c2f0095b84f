package simulate

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/posttrain"
	"github.com/headroomdb/headroom/internal/federated/window"
)

// Every method trains for the same rounds and epochs, under each of its settings, and keeps the
// round and the settings that did best on validation data.

// Settings are what validation chose for a method.
type Settings struct {
	Rate float64 `json:"rate"`
	// Mu is FedProx's proximal weight, or the μ of P³Forecast's learning-rate rule.
	Mu float64 `json:"mu"`
	// Ratio is P³Forecast's number of synthetic windows per window of the site's own.
	Ratio float64 `json:"ratio,omitempty"`
}

// trained is a predictor's weights, with their validation RMSE.
type trained struct {
	Settings
	weights []float32
	loss    float64
}

func untrained() trained { return trained{loss: math.Inf(1)} }

func (t *trained) consider(other trained) {
	if other.loss < t.loss {
		*t = other
	}
}

// check reports a method that diverged under all its settings.
func (t trained) check() error {
	if t.weights == nil {
		return errors.New("the predictor's error is not a finite number: check the history for absurd values")
	}
	return nil
}

// trainLocal trains on a site's own windows. It also returns the weights after the first round
// at the best rate, from which post-training starts.
func (c Config) trainLocal(ctx context.Context, s *site) (best trained, first []float32, err error) {
	best = untrained()
	for _, rate := range c.Rates {
		p, err := newPredictor(c, s)
		if err != nil {
			return best, nil, err
		}
		rounds := make([]trained, c.Rounds)
		for i := range rounds {
			round := &rounds[i]
			round.Rate = rate
			if err := p.Train(ctx, nil, rate); err != nil {
				return best, nil, err
			}
			if round.weights, err = p.Weights(); err != nil {
				return best, nil, err
			}
			if round.loss, err = p.Validate(ctx); err != nil {
				return best, nil, err
			}
			best.consider(*round)
		}
		if best.Rate == rate {
			first = rounds[0].weights
		}
	}
	return best, first, best.check()
}

// postTrain continues from a site's first local round, with windows from the shared generator.
func (c Config) postTrain(ctx context.Context, s *site, f federation, first []float32, rate float64) (trained, error) {
	p, err := newPredictor(c, s)
	if err != nil {
		return trained{}, err
	}
	if err := p.Reset(first); err != nil {
		return trained{}, err
	}
	synthetic, err := f.sample(ctx, c.on, c.Plan, (c.Rounds-1)*len(s.training), s.random(c.Plan.Seed, offering))
	if err != nil {
		return trained{}, err
	}
	offers := slices.Collect(slices.Chunk(synthetic, len(s.training)))
	result, err := posttrain.Search[window.Window]{Model: p, Own: s.training, Offers: offers, Rate: rate, Mus: c.Mus}.Run(ctx)
	if err != nil {
		return trained{}, err
	}
	best := trained{Settings: Settings{Rate: rate, Mu: result.Mu, Ratio: result.Ratio}, weights: result.Weights, loss: result.Loss}
	return best, best.check()
}

// trainShared trains one predictor for all sites: by FedProx, which with a Mu of 0 is FedAvg.
func (c Config) trainShared(ctx context.Context, sites []*site, settings Settings) (trained, error) {
	best := untrained()
	predictors, err := each(ctx, sites, func(_ context.Context, s *site) (*predictor, error) { return newPredictor(c, s) })
	if err != nil {
		return best, err
	}
	for range c.Rounds {
		updates, err := each(ctx, sites, func(ctx context.Context, s *site) (u federated.Update, err error) {
			p := predictors[s.index]
			p.pull, u.Score = settings.Mu, float64(len(s.training))
			if err = p.Train(ctx, nil, settings.Rate); err == nil {
				u.Weights, err = p.Weights()
			}
			return u, err
		})
		if err != nil {
			return best, err
		}
		shared := federated.BySize.Aggregate(updates)
		losses, err := each(ctx, sites, func(ctx context.Context, s *site) (float64, error) {
			if err := predictors[s.index].Reset(shared); err != nil {
				return 0, err
			}
			return predictors[s.index].Validate(ctx)
		})
		if err != nil {
			return best, err
		}
		best.consider(trained{Settings: settings, weights: shared, loss: floats.Sum(losses) / float64(len(sites))})
	}
	return best, nil
}

// tuneShared returns the best shared predictor under any of the settings.
func (c Config) tuneShared(ctx context.Context, stage string, sites []*site, all []Settings) (trained, error) {
	best := untrained()
	for i, settings := range all {
		c.Progress(stage, i, len(all))
		t, err := c.trainShared(ctx, sites, settings)
		if err != nil {
			return best, err
		}
		best.consider(t)
	}
	return best, best.check()
}

// trainRivals tunes FedAvg's rate, and then FedProx's μ at that rate.
func (c Config) trainRivals(ctx context.Context, sites []*site) (fedAvg, fedProx trained, err error) {
	var rates, pulls []Settings
	for _, rate := range c.Rates {
		rates = append(rates, Settings{Rate: rate})
	}
	if fedAvg, err = c.tuneShared(ctx, "tuning FedAvg", sites, rates); err != nil {
		return fedAvg, fedProx, err
	}
	for _, pull := range c.Pulls {
		pulls = append(pulls, Settings{Rate: fedAvg.Rate, Mu: pull})
	}
	fedProx, err = c.tuneShared(ctx, "tuning FedProx", sites, pulls)
	return fedAvg, fedProx, err
}
