package wgan

import (
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// network is the generator, with the critic that it is trained against.
type network struct {
	params  Params
	weights *nn.Params
	// known counts the covariates of a step.
	known int

	embedPast, embedFuture nn.Linear
	encoder, decoder       nn.TransformerLayer
	output                 nn.Linear

	critic critic
}

func declare(all *nn.Network, w *nn.Params, shape neural.Shape, p Params) neural.Net {
	n := &network{params: p, weights: w}
	if p.Covariates {
		n.known = neural.Known
	}
	n.embedPast = nn.NewLinear(w, p.Patch*(1+n.known), p.Size, nn.Identity)
	n.embedFuture = nn.NewLinear(w, 1+n.outputPatch(shape)*n.known, p.Size, nn.Identity)
	n.encoder, n.decoder = nn.NewEncoderLayer(w, p.Size, p.Heads, p.Dropout), nn.NewDecoderLayer(w, p.Size, p.Heads, p.Dropout)
	n.output = nn.NewLinear(w, p.Size, n.outputPatch(shape), nn.Identity)
	n.critic = newCritic(all.NewParams(), shape.Steps(), p.Size)
	return n
}

func (n *network) outputPatch(shape neural.Shape) int { return min(n.params.Patch, shape.Horizon) }

// generate returns a row for each window, with a column for each step ahead. The decoder's input
// is the context's last value, at the position of each token ahead.
func (n *network) generate(b *neural.Batch) *nn.Tensor {
	size, patch := n.params.Size, n.outputPatch(b.Shape)
	before, ahead := neural.Tokens(b.Context, n.params.Patch), neural.Tokens(b.Horizon, patch)
	past := b.Patches(b.Past(), n.params.Patch, neural.Demand, 1)
	future := b.Sequence(neural.Span{From: b.Context - 1, Steps: 1}, neural.Demand, 1).Tile(ahead)
	if n.known > 0 {
		past = nn.JoinCols(past, b.Patches(b.Past(), n.params.Patch, neural.Clock, n.known))
		future = nn.JoinCols(future, b.Patches(b.Future(), patch, neural.Clock, n.known))
	}
	memory := n.encoder.Encode(nn.Add(n.embedPast.Apply(past), b.Positions(0, before, b.Size(), size)), b.Size())
	decoded := n.decoder.Decode(nn.Add(n.embedFuture.Apply(future), b.Positions(before, ahead, b.Size(), size)),
		b.Size(), n.decoder.Remember(memory, b.Size()))

	patches := n.output.Apply(decoded)
	tokens := make([]*nn.Tensor, ahead)
	for i := range tokens {
		tokens[i] = patches.RowRange(i*b.Size(), b.Size())
	}
	return nn.JoinCols(tokens...).ColRange(0, b.Horizon)
}

// sequence joins each window's context and a future for the critic. Gaps are zero in real and
// generated futures alike, so that they give neither away.
func sequence(b *neural.Batch, future *nn.Tensor) *nn.Tensor {
	return nn.JoinCols(b.Flat(b.Past(), neural.Demand), nn.Multiply(future, b.Flat(b.Future(), neural.Measured)))
}

// Loss is the paper's equation 4: the L1 distance, less the critic's score. The critic keeps
// changing, so early stopping watches the distance alone.
func (n *network) Loss(b *neural.Batch) *nn.Tensor {
	generated := n.generate(b)
	demand, weights := b.Targets(b.Horizon, 0)
	meanDistance := nn.AbsoluteLoss(generated, demand, weights)
	if b.Mode() == nn.Inference {
		return meanDistance
	}
	return nn.Combine(float64(b.Horizon), meanDistance, -1, n.critic.meanScore(sequence(b, generated)))
}

func (n *network) Forecast(b *neural.Batch) neural.Forecast { return neural.PointsOf(n.generate(b)) }
