package nn

import "github.com/headroomdb/headroom/internal/nn/device"

// Add returns a + b.
func Add(a, b *Tensor) *Tensor { return Combine(1, a, 1, b) }

// Combine returns alpha×a + beta×b.
func Combine(alpha float64, a *Tensor, beta float64, b *Tensor) *Tensor {
	requireSameSize(a, b)
	return apply(op{
		name: "combine",
		forward: func(f *frame) {
			f.device.Blend(f.out, f.in[0], float32(alpha), 0)
			f.device.Blend(f.out, f.in[1], float32(beta), 1)
		},
		backward: func(f *frame) {
			f.pass(0, f.dOut, float32(alpha))
			f.pass(1, f.dOut, float32(beta))
		},
	}, a.rows, a.cols, a, b)
}

// Multiply returns the elementwise product.
func Multiply(a, b *Tensor) *Tensor {
	requireSameSize(a, b)
	return apply(op{
		name: "multiply", reads: readsInputs,
		forward: func(f *frame) { f.device.Multiply(f.out, f.in[0], f.in[1], false) },
		backward: func(f *frame) {
			for i, g := range f.dIn {
				if g.Present() {
					f.device.Multiply(g.Matrix, f.dOut, f.in[1-i], g.add)
				}
			}
		},
	}, a.rows, a.cols, a, b)
}

// Dropout zeroes a random share rate of x and scales up the rest, in a Training graph. In an
// Inference graph it returns x.
func Dropout(x *Tensor, rate float64) *Tensor {
	g := x.graph
	if g.mode == Inference || rate == 0 {
		return x
	}
	salt := uint32(len(g.tensors)) * 0x632be5ab
	return apply(op{
		name:     "dropout",
		forward:  func(f *frame) { f.device.Dropout(f.out, f.in[0], float32(rate), g.seed+salt, false) },
		backward: func(f *frame) { f.device.Dropout(f.dIn[0].Matrix, f.dOut, float32(rate), g.seed+salt, f.dIn[0].add) },
	}, x.rows, x.cols, x)
}

// Mix returns the sum of the parts, each row weighted by the softmax of that row of logits, which
// has a column per part.
func Mix(logits *Tensor, parts ...*Tensor) *Tensor {
	size := logits.rows * logits.cols
	logits.graph.require(len(parts) == logits.cols && parts[0].rows == logits.rows, "%d×%d logits for %d parts", logits.rows, logits.cols, len(parts))
	for _, part := range parts {
		requireSameSize(part, parts[0])
	}
	weights := func(f *frame) device.Matrix { return f.saved.Part(0, logits.rows, logits.cols) }
	return apply(op{
		name: "mix", saved: 2 * size, reads: readsInputs,
		forward: func(f *frame) {
			f.device.Softmax(weights(f), f.in[0])
			for v, part := range f.in[1:] {
				f.device.ScaleRows(f.out, part, weights(f).ColRange(v, 1), v > 0)
			}
		},
		backward: func(f *frame) {
			dWeights := f.saved.Part(size, logits.rows, logits.cols)
			for v, part := range f.in[1:] {
				f.device.DotRows(dWeights.ColRange(v, 1), f.dOut, part)
				if g := f.dIn[1+v]; g.Present() {
					f.device.ScaleRows(g.Matrix, f.dOut, weights(f).ColRange(v, 1), g.add)
				}
			}
			f.device.SoftmaxGrad(dWeights, weights(f))
			f.pass(0, dWeights, 1)
		},
	}, logits.rows, parts[0].cols, append([]*Tensor{logits}, parts...)...)
}

// SampleStudentT draws one value for each row of raw, as StudentTLoss reads it, from the two
// numbers in (0, 1] in the same row of uniform. It has no gradient.
func SampleStudentT(raw, uniform *Tensor) *Tensor {
	raw.graph.require(raw.cols == 3 && uniform.cols == 2 && raw.rows == uniform.rows, "%d×%d to sample with %d×%d", raw.rows, raw.cols, uniform.rows, uniform.cols)
	return apply(op{
		name: "sampleStudentT", fixed: 2,
		forward: func(f *frame) { f.device.SampleStudentT(f.out, f.in[0], f.in[1]) },
	}, raw.rows, 1, raw, uniform)
}
