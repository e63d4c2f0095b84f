package neural

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/stats"
)

// predictor is the compiled forecast of one window.
type predictor struct {
	Forecast
	batch     *Batch
	program   *nn.Program
	generator *rand.PCG
	network   *nn.Network
	// loaded is the first of the saved weights that the network holds, if it holds any.
	loaded *float32
}

func newPredictor(built Built) (*predictor, error) {
	random, generator := newRandom(0, 0)
	batch := NewBatch(built.Network, nn.Inference, built.Shape, 1, random)
	forecast := built.Forecast(batch)
	program, err := batch.Compile(forecast.Output)
	return &predictor{Forecast: forecast, batch: batch, program: program, generator: generator, network: built.Network}, err
}

func (p *predictor) run(windows *source, origin int) (*Window, error) {
	w := p.batch.Windows[0]
	windows.cut(w, origin, origin, jitter{})
	p.batch.Fill()
	return w, p.program.Run()
}

// pointErrors returns, for a point forecast, the quantiles of its errors from step split on. They
// are centred, so that the point stays the median.
func (p *predictor) pointErrors(ctx context.Context, windows *source, split int) ([][]float64, error) {
	if p.Point == nil {
		return nil, nil
	}
	anchors := leads.For(p.batch.Horizon)
	misses := make([][]float64, len(anchors))
	for _, origin := range spread(split, windows.history.Len(), 300) {
		w, err := p.run(windows, origin)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		for a, step := range anchors {
			if actual := windows.history.At(origin + step); !math.IsNaN(actual) {
				misses[a] = append(misses[a], w.Value(step, actual)-p.Point(step))
			}
		}
	}
	errors := make([][]float64, len(anchors))
	for a := range anchors {
		if a > 0 && len(misses[a]) < len(misses[0])/2 {
			// Too little of the held-out part lies this far ahead.
			errors[a] = errors[a-1]
			continue
		}
		errors[a] = stats.Quantiles(misses[a], forecasters.Levels())
		median := errors[a][base.Median]
		for k := range errors[a] {
			errors[a][k] -= median
		}
	}
	return errors, nil
}

// spread returns at most count steps from from up to to. Their stride is coprime to the usual
// lengths of an hour and a day, so that they meet every part of those cycles.
func spread(from, to, count int) []int {
	var steps []int
	for step := from; step < to; step += base.Stride((to - from + count - 1) / count) {
		steps = append(steps, step)
	}
	return steps
}

// FromSamples reads quantiles from so many sampled paths, where at returns one path's step.
func FromSamples(paths int, at func(path, step int) float32) func(step int, quantiles []float64) {
	values, levels := make([]float64, paths), forecasters.Levels()
	return func(step int, quantiles []float64) {
		for path := range values {
			values[path] = float64(at(path, step))
		}
		slices.Sort(values)
		for k, level := range levels {
			// The i-th of n samples lies, on average, at level i/(n+1).
			quantiles[k] = stats.Quantile(values, (level*float64(paths+1)-1)/float64(paths-1))
		}
	}
}

// PointsOf reads a point forecast from a tensor that holds its steps in order.
func PointsOf(output *nn.Tensor) Forecast {
	return Forecast{Output: output, Point: func(step int) float64 { return float64(output.Data()[step]) }}
}
