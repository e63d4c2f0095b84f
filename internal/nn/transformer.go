package nn

import "math"

// TransformerLayer is a post-norm layer of Vaswani et al. (2017): self-attention, in a decoder
// attention to the encoder's output, and a feed-forward network.
type TransformerLayer struct {
	self, cross                     Attention
	selfNorm, crossNorm, outputNorm Norm
	widen, narrow                   Linear
	dropout                         float64
}

// NewEncoderLayer declares a layer whose feed-forward network has twice its size.
func NewEncoderLayer(p *Params, size, heads int, dropout float64) TransformerLayer {
	return TransformerLayer{
		self: NewAttention(p, size, heads), selfNorm: NewNorm(p, size),
		widen: NewLinear(p, size, 2*size, ReLU), narrow: NewLinear(p, 2*size, size, Identity), outputNorm: NewNorm(p, size),
		dropout: dropout,
	}
}

// NewDecoderLayer declares a layer that also attends to a memory. It decodes all steps at once,
// so its self-attention has no mask.
func NewDecoderLayer(p *Params, size, heads int, dropout float64) TransformerLayer {
	l := NewEncoderLayer(p, size, heads, dropout)
	l.cross, l.crossNorm = NewAttention(p, size, heads), NewNorm(p, size)
	return l
}

// Encode runs an encoder layer on a batch of sequences.
func (l TransformerLayer) Encode(x *Tensor, batch int) *Tensor { return l.feed(l.attendSelf(x, batch)) }

// Remember prepares an encoder's output for Decode.
func (l TransformerLayer) Remember(encoded *Tensor, batch int) Memory {
	return l.cross.Remember(encoded, batch)
}

// Decode runs a decoder layer on a batch of sequences.
func (l TransformerLayer) Decode(x *Tensor, batch int, memory Memory) *Tensor {
	x = l.attendSelf(x, batch)
	return l.feed(l.crossNorm.Apply(Dropout(l.cross.Apply(x, batch, memory), l.dropout), x))
}

func (l TransformerLayer) attendSelf(x *Tensor, batch int) *Tensor {
	return l.selfNorm.Apply(Dropout(l.self.Apply(x, batch, l.self.Remember(x, batch)), l.dropout), x)
}

func (l TransformerLayer) feed(x *Tensor) *Tensor {
	return l.outputNorm.Apply(Dropout(l.narrow.Apply(l.widen.Apply(x)), l.dropout), x)
}

// Sinusoid is column col of the sinusoidal encoding of a position, in size columns.
func Sinusoid(position float64, col, size int) float64 {
	return math.Sin(position*math.Pow(10000, -float64(col-col%2)/float64(size)) + float64(col%2)*math.Pi/2)
}

// Positions returns the encoding of so many steps, from position first on, for a batch of sequences.
func (g *Graph) Positions(first, steps, batch, size int) *Tensor {
	return g.Constant(steps*batch, size, func(row, col int) float64 { return Sinusoid(float64(first+row/batch), col, size) })
}
