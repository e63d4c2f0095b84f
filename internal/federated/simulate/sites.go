package simulate

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/headroomdb/headroom/internal/backtest"
	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/distance"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/series"
)

// History is one site's CPU use and, if the plan has two features, its memory use on the same steps.
type History struct {
	Name   string
	CPU    series.Series
	Memory []float64
}

// testStart returns the first step of the last 30%.
func (h History) testStart() int { return backtest.Split(h.CPU.Len()) }

type site struct {
	index                      int
	name                       string
	training, validation, test []window.Window
}

// newSite keeps the last 30% of a history for the test, and the last fifth of the rest for validation.
func newSite(index int, h History, plan federated.Plan) (*site, error) {
	test := h.testStart()
	validation := test * 4 / 5
	scaled := window.Scale([][]float64{h.CPU.Values, h.Memory}[:plan.Features], test)
	s := &site{
		index: index, name: h.Name, training: scaled.Cut(plan.Window, 0, validation),
		validation: scaled.Cut(plan.Window, validation, test), test: scaled.Cut(plan.Window, test, h.CPU.Len()),
	}
	if len(s.training) < federated.LeastWindows || len(s.validation) == 0 || len(s.test) == 0 {
		return nil, fmt.Errorf("%s has too little history: its training, validation and test parts give %d, %d and %d windows of %d steps without a gap, and need %d, 1 and 1",
			h.Name, len(s.training), len(s.validation), len(s.test), plan.Window, federated.LeastWindows)
	}
	return s, nil
}

// The uses of randomness. Each has its own stream at each site, so that no result depends on the
// order in which sites are run.
const (
	generating = iota
	noising
	offering
	predicting
	judging
)

func (s *site) random(seed int64, use int) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(seed), uint64(s.index<<8|use)))
}

// each runs work for every site, side by side, and returns the results in the sites' order.
func each[T any](ctx context.Context, sites []*site, work func(context.Context, *site) (T, error)) ([]T, error) {
	results := make([]T, len(sites))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, s := range sites {
		group.Go(func() (err error) {
			if results[i], err = work(ctx, s); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
			return nil
		})
	}
	return results, group.Wait()
}

// federation is a finished run of the rounds.
type federation struct {
	weights []float32
	// mmd holds, for each round, the distance from the shared generator to all sites' training windows.
	mmd []float64
	// shares are the sites' mean shares of a round.
	shares []float64
}

func (c Config) federate(ctx context.Context, plan federated.Plan, sites []*site) (f federation, err error) {
	const compared = 256
	members, noise := make([]*federated.Site, len(sites)), make([]*rand.Rand, len(sites))
	var pool []window.Window
	for i, s := range sites {
		if members[i], err = federated.NewSite(c.on, plan, s.training, s.random(plan.Seed, generating)); err != nil {
			return f, fmt.Errorf("%s: %w", s.name, err)
		}
		noise[i], pool = s.random(plan.Seed, noising), append(pool, window.Spread(s.training, compared/len(sites)+1)...)
	}
	if f.weights, err = plan.Start(); err != nil {
		return f, err
	}
	f.shares = make([]float64, len(sites))
	for round := range plan.Rounds {
		c.Progress("federating by "+string(plan.Weighting), round, plan.Rounds)
		updates, err := each(ctx, sites, func(ctx context.Context, s *site) (federated.Update, error) {
			u, err := members[s.index].Train(ctx, f.weights)
			if err != nil {
				return u, err
			}
			u = c.Privacy.Protect(u, f.weights, plan.Rounds, noise[s.index])
			return u, u.Check(f.weights)
		})
		if err != nil {
			return f, err
		}
		for i, share := range plan.Weighting.Shares(updates) {
			f.shares[i] += share / float64(plan.Rounds)
		}
		f.weights = plan.Weighting.Aggregate(updates)
		synthetic, err := f.sample(ctx, c.on, plan, len(pool), sites[0].random(plan.Seed, judging))
		if err != nil {
			return f, err
		}
		f.mmd = append(f.mmd, distance.MMD(pool, synthetic))
	}
	return f, nil
}

func (f federation) sample(ctx context.Context, on nn.Placement, plan federated.Plan, count int, random *rand.Rand) ([]window.Window, error) {
	model := timegan.New(on, plan.Shape, plan.Seed)
	if err := model.SetWeights(f.weights); err != nil {
		return nil, err
	}
	return model.Sample(ctx, count, plan.Window, random)
}
