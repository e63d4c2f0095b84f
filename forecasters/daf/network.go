package daf

import (
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

type network struct {
	params Params
	// contextColumns counts the window's known columns that make up the exogenous context.
	contextColumns int

	embedSeason, embedContext nn.Linear
	encoder                   []nn.TransformerLayer
	exogenous                 nn.Attention
	exogenousNorm             nn.Norm

	embedNoisy, embedLevel nn.Linear
	decoder                []nn.TransformerLayer
	output                 nn.Linear
}

func declare(_ *nn.Network, w *nn.Params, _ neural.Shape, p Params) neural.Net {
	n := &network{params: p, contextColumns: neural.Usual - neural.Clock}
	if p.Profiles {
		n.contextColumns = neural.Known
	}
	n.embedSeason = nn.NewLinear(w, p.Patch, p.Size, nn.Identity)
	n.embedContext = nn.NewLinear(w, p.Patch*n.contextColumns, p.Size, nn.Identity)
	for range p.EncoderLayers {
		n.encoder = append(n.encoder, nn.NewEncoderLayer(w, p.Size, p.Heads, p.Dropout))
	}
	n.exogenous, n.exogenousNorm = nn.NewAttention(w, p.Size, p.Heads), nn.NewNorm(w, p.Size)
	n.embedNoisy, n.embedLevel = nn.NewLinear(w, p.Patch, p.Size, nn.Identity), nn.NewLinear(w, p.Size, p.Size, nn.ELU)
	for range p.DecoderLayers {
		n.decoder = append(n.decoder, nn.NewDecoderLayer(w, p.Size, p.Heads, p.Dropout))
	}
	n.output = nn.NewZeroLinear(w, p.Size, p.Patch)
	return n
}

// trend is the moving average of the context around step t. Past the context's end it stays at
// the mean of the last steps, which is the extrapolated trend.
func (n *network) trend(w *neural.Window, t int) float32 {
	half := n.params.Kernel / 2
	t = min(t, w.Context-1)
	from, to := max(0, t-half), min(w.Context, t+half+1)
	var sum float32
	for i := from; i < to; i++ {
		sum += w.Row(i)[neural.Demand]
	}
	return sum / float32(to-from)
}

// detrended returns demand less its trend over span, in patches.
func (n *network) detrended(b *neural.Batch, span neural.Span) *nn.Tensor {
	patch := n.params.Patch
	return b.Feed(neural.Tokens(span.Steps, patch), patch, func(w *neural.Window, token int, row []float32) {
		for i := range min(patch, span.Steps-token*patch) {
			t := span.From + token*patch + i
			row[i] = w.Row(t)[neural.Demand] - n.trend(w, t)
		}
	})
}

// context embeds the exogenous features of span, and the place of each token.
func (n *network) context(b *neural.Batch, span neural.Span) *nn.Tensor {
	patch := n.params.Patch
	places := b.Positions(neural.Tokens(span.From, patch), neural.Tokens(span.Steps, patch), b.Size(), n.params.Size)
	return nn.Add(n.embedContext.Apply(b.Patches(span, patch, neural.Clock, n.contextColumns)), places)
}

// condition is all that the decoder is told: E_C, and Z_E as each of its layers remembers it.
type condition struct {
	exogenous *nn.Tensor
	memories  []nn.Memory
}

func (n *network) encode(b *neural.Batch) condition {
	encoded := nn.Add(n.embedSeason.Apply(n.detrended(b, b.Past())), n.context(b, b.Past()))
	for _, layer := range n.encoder {
		encoded = layer.Encode(encoded, b.Size())
	}
	ahead := n.context(b, b.Future())
	c := condition{exogenous: n.exogenousNorm.Apply(n.exogenous.Apply(ahead, b.Size(), n.exogenous.Remember(encoded, b.Size())), ahead)}
	joined := nn.JoinRows(encoded, c.exogenous)
	for _, layer := range n.decoder {
		c.memories = append(c.memories, layer.Remember(joined, b.Size()))
	}
	return c
}

// denoise returns the velocity of a batch of noisy futures, from which both their noise and their
// clean values follow. levels holds the encoding of each one's diffusion step, or of one for all.
func (n *network) denoise(noisy, levels *nn.Tensor, batch int, c condition) *nn.Tensor {
	level := n.embedLevel.Apply(levels).Tile(noisy.Rows() / levels.Rows())
	x := nn.Add(nn.Add(n.embedNoisy.Apply(noisy), level), c.exogenous)
	for i, layer := range n.decoder {
		x = layer.Decode(x, batch, c.memories[i])
	}
	return n.output.Apply(x)
}
