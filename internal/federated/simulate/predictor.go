package simulate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
)

const (
	// batch is the paper's. It is added up over runs of chunk windows, which fit the processor's cache.
	batch = 128
	chunk = 16
)

// predictor is the paper's GRU at one site. It tells a window's last step from those before it.
type predictor struct {
	*nn.Network
	site   *site
	epochs int
	random *rand.Rand

	params    *nn.Params
	optimizer *nn.Optimizer
	// anchor holds the weights of the last Reset, and pull is FedProx's μ, which draws towards them.
	anchor *nn.Snapshot
	pull   float64

	past, next, predicted *nn.Tensor
	learn, predict        *nn.Program
}

// newPredictor returns a site's predictor. All sites start from the same weights.
func newPredictor(c Config, s *site) (p *predictor, err error) {
	network, features := c.on.NewNetwork(c.Plan.Seed), c.Plan.Features
	p = &predictor{Network: network, site: s, epochs: c.Epochs, random: s.random(c.Plan.Seed, predicting), params: network.NewParams()}
	gru, output := nn.NewGRU(p.params, features, c.Size), nn.NewLinear(p.params, c.Size, features, nn.Identity)
	g := network.NewGraph(nn.Training)
	p.past, p.next = g.Input((c.Plan.Window-1)*chunk, features), g.Input(chunk, features)
	_, state := gru.Apply(p.past, gru.Start(g, chunk))
	p.predicted = output.Apply(state)
	if p.predict, err = g.Compile(p.predicted); err != nil {
		return nil, err
	}
	p.learn, err = g.CompileGradient(nn.SquaredLoss(p.predicted, p.next, g.Fill(chunk, features, 1/float64(batch*features))), p.params)
	p.optimizer, p.anchor = nn.NewAdamW(p.params, 0, 0), p.params.Snapshot()
	return p, err
}

func (p *predictor) Reset(weights []float32) error {
	err := p.SetWeights(weights)
	p.optimizer = nn.NewAdamW(p.params, 0, 0)
	p.anchor.Follow(1)
	return err
}

// run runs a program on a chunk of windows, going round to the first if they end.
func (p *predictor) run(ctx context.Context, program *nn.Program, windows []window.Window, from int) error {
	features := p.next.Cols()
	for b := range chunk {
		w := windows[(from+b)%len(windows)]
		w.Put(p.past.Data(), b, chunk, features)
		copy(p.next.Data()[b*features:], w[len(w)-features:])
	}
	return cmp.Or(ctx.Err(), program.Run())
}

func (p *predictor) Train(ctx context.Context, synthetic []window.Window, rate float64) error {
	windows := slices.Concat(p.site.training, synthetic)
	for range p.epochs {
		p.random.Shuffle(len(windows), func(i, j int) { windows[i], windows[j] = windows[j], windows[i] })
		for first := 0; first < len(windows); first += batch {
			for from := first; from < first+batch; from += chunk {
				if err := p.run(ctx, p.learn, windows, from); err != nil {
					return err
				}
			}
			p.anchor.Pull(p.pull)
			p.optimizer.Step(rate)
		}
	}
	return nil
}

// misses returns, window by window, the error of each feature.
func (p *predictor) misses(ctx context.Context, windows []window.Window) ([]float64, error) {
	var misses []float64
	for from := 0; from < len(windows); from += chunk {
		if err := p.run(ctx, p.predict, windows, from); err != nil {
			return nil, err
		}
		for i, v := range p.predicted.Data() {
			misses = append(misses, float64(v-p.next.Data()[i]))
		}
	}
	return misses[:len(windows)*p.next.Cols()], nil
}

func (p *predictor) Errors(ctx context.Context, windows []window.Window) ([]float64, error) {
	misses, err := p.misses(ctx, windows)
	var errors []float64
	for step := range slices.Chunk(misses, p.next.Cols()) {
		errors = append(errors, meanRMSE(step, 1))
	}
	return errors, err
}

func (p *predictor) rmse(ctx context.Context, windows []window.Window) (float64, error) {
	misses, err := p.misses(ctx, windows)
	return meanRMSE(misses, p.next.Cols()), err
}

func (p *predictor) Validate(ctx context.Context) (float64, error) {
	return p.rmse(ctx, p.site.validation)
}

// meanRMSE returns the mean over so many interleaved features of each one's RMSE.
func meanRMSE(misses []float64, features int) float64 {
	squares := make([]float64, features)
	for i, miss := range misses {
		squares[i%features] += miss * miss
	}
	var sum float64
	for _, s := range squares {
		sum += math.Sqrt(s / float64(len(misses)/features))
	}
	return sum / float64(features)
}

// lastValueRMSE judges the rule that nothing changes.
func lastValueRMSE(windows []window.Window, features int) float64 {
	var misses []float64
	for _, w := range windows {
		for i := len(w) - features; i < len(w); i++ {
			misses = append(misses, float64(w[i-features]-w[i]))
		}
	}
	return meanRMSE(misses, features)
}
