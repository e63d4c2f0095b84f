package nn

// Weights returns what each step of one sequence x gives to each step of its memory, as a mean
// over the heads. It has no gradient.
func (a Attention) Weights(x *Tensor, memory Memory) *Tensor {
	keys := memory.key.rows
	// Attending to the rows of an identity matrix gives the weights themselves.
	identity := x.graph.Constant(keys, keys, func(row, col int) float64 {
		if row == col {
			return 1
		}
		return 0
	})
	return apply(op{name: "attentionWeights", fixed: 3, forward: func(f *frame) {
		shape := a.shape
		shape.Out, shape.Query, shape.Key, shape.Value = f.out, f.in[0], f.in[1], f.in[2]
		shape.Batch, shape.KeyBatch, shape.SharedValue = 1, 1, true
		f.device.Attend(shape)
	}}, x.rows, keys, a.query.Apply(x), memory.key, identity)
}

// Softmax returns the softmax of each row. It has no gradient; Mix has.
func Softmax(x *Tensor) *Tensor {
	return apply(op{name: "softmax", fixed: 1, forward: func(f *frame) { f.device.Softmax(f.out, f.in[0]) }}, x.rows, x.cols, x)
}
