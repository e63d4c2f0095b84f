package deepar

import (
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// lags are the earlier steps that each step is given. The lags of a day and more are among the
// window's known columns.
var lags = []int{1, 2, 3, 6, 12}

type network struct {
	params Params
	layers []nn.Recurrent
	// head gives the mean, scale and degrees of freedom.
	head nn.Linear
}

func declare(_ *nn.Network, w *nn.Params, _ neural.Shape, p Params) neural.Net {
	n, in := &network{params: p}, len(lags)+neural.Known
	for range p.Layers {
		n.layers = append(n.layers, nn.NewLSTM(w, in, p.Size))
		in = p.Size
	}
	n.head = nn.NewLinear(w, p.Size, 3, nn.Identity)
	return n
}

// observe runs the first so many steps of each window on the true past.
func (n *network) observe(b *neural.Batch, steps int) (distributions *nn.Tensor, states []*nn.Tensor) {
	for _, layer := range n.layers {
		states = append(states, layer.Start(b.Graph, b.Size()))
	}
	return n.advance(b.Feed(steps, len(lags)+neural.Known, func(w *neural.Window, t int, row []float32) {
		for i, lag := range lags {
			row[i] = 0
			if t >= lag {
				row[i] = w.Row(t - lag)[neural.Demand]
			}
		}
		copy(row[len(lags):], w.Row(t)[neural.Clock:])
	}), states), states
}

// advance returns each step's distribution, and replaces states with those after the last step.
func (n *network) advance(x *nn.Tensor, states []*nn.Tensor) *nn.Tensor {
	for i, layer := range n.layers {
		if i > 0 {
			x = nn.Dropout(x, n.params.Dropout)
		}
		x, states[i] = layer.Apply(x, states[i])
	}
	return n.head.Apply(x)
}

func (n *network) Loss(b *neural.Batch) *nn.Tensor {
	distributions, _ := n.observe(b, b.Steps())
	demand, weights := b.Targets(1, 0)
	return nn.StudentTLoss(distributions.LastRows(demand.Rows()), demand, weights)
}

// Forecast reads the context once, and then draws all paths together, one step at a time.
func (n *network) Forecast(b *neural.Batch) neural.Forecast {
	paths, longest := n.params.Samples, lags[len(lags)-1]
	_, states := n.observe(b, b.Context)
	for i, state := range states {
		states[i] = state.Repeat(paths)
	}
	recent := b.Feed(longest, 1, func(w *neural.Window, i int, row []float32) {
		row[0] = w.Row(max(0, w.Context-longest+i))[neural.Demand]
	})
	var drawn []*nn.Tensor
	for i := range longest {
		drawn = append(drawn, recent.RowRange(i, 1).Tile(paths))
	}
	known := b.Sequence(b.Future(), neural.Clock, neural.Known)
	uniform := b.Feed(b.Horizon*paths, 2, func(_ *neural.Window, _ int, row []float32) {
		row[0], row[1] = 1-b.Random.Float32(), b.Random.Float32()
	})
	for step := range b.Horizon {
		var inputs []*nn.Tensor
		for _, lag := range lags {
			inputs = append(inputs, drawn[len(drawn)-lag])
		}
		distribution := n.advance(nn.JoinCols(append(inputs, known.RowRange(step, 1).Tile(paths))...), states)
		drawn = append(drawn, nn.SampleStudentT(distribution, uniform.RowRange(step*paths, paths)))
	}
	output := nn.JoinRows(drawn[longest:]...)
	return neural.Forecast{Output: output, Quantiles: neural.FromSamples(paths, func(path, step int) float32 {
		return output.Data()[step*paths+path]
	})}
}
