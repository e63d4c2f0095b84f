package nn

import "github.com/headroomdb/headroom/internal/nn/device"

// Norm is layer normalisation, fused with the residual sum before it.
type Norm struct{ gain, bias *weight }

// NewNorm declares a normalisation of rows of size columns.
func NewNorm(p *Params, size int) Norm {
	return Norm{gain: p.constant(size, 1), bias: p.constant(size, 0)}
}

// Apply returns LayerNorm(x + skip).
func (n Norm) Apply(x, skip *Tensor) *Tensor {
	requireSameSize(x, skip)
	return n.apply(x, skip)
}

func (n Norm) apply(x, skip *Tensor) *Tensor {
	g := x.graph
	g.require(skip.rows == x.rows && skip.cols == n.gain.cols, "%d×%d into a norm of %d×%d", skip.rows, skip.cols, x.rows, n.gain.cols)
	args := func(f *frame) device.Norm {
		return device.Norm{Out: f.out, X: f.in[0], Skip: f.in[1], Gain: f.in[2], Bias: f.in[3], Stats: f.saved}
	}
	return apply(op{
		name: "norm", saved: 2 * x.rows, reads: readsInputs,
		forward: func(f *frame) { f.device.Norm(args(f)) },
		backward: func(f *frame) {
			f.device.NormGrad(args(f), device.NormGrad{
				Out: f.dOut, X: f.dIn[0].Matrix, AddX: f.dIn[0].add, Skip: f.dIn[1].Matrix, AddSkip: f.dIn[1].add,
				Gain: f.zeroed(2), Bias: f.zeroed(3),
			})
		},
	}, x.rows, skip.cols, x, skip, g.use(n.gain), g.use(n.bias))
}

// GatedNorm is LayerNorm(GLU(x) + skip), where GLU(x) = (x×W + b) ⊙ sigmoid(x×V + c).
type GatedNorm struct {
	both Linear
	norm Norm
}

// NewGatedNorm declares a gate from in columns to out columns.
func NewGatedNorm(p *Params, in, out int) GatedNorm {
	return GatedNorm{both: NewLinear(p, in, 2*out, Identity), norm: NewNorm(p, out)}
}

// Apply gates x, adds skip and normalises.
func (n GatedNorm) Apply(x, skip *Tensor) *Tensor { return n.norm.apply(n.both.Apply(x), skip) }
