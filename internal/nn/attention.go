package nn

import "github.com/headroomdb/headroom/internal/nn/device"

// Attention is multi-head attention with its projections.
type Attention struct {
	query, key, value, out Linear
	shape                  device.Attention
}

// NewAttention declares the attention of Vaswani et al. (2017) over rows of size columns.
func NewAttention(p *Params, size, heads int) Attention {
	return newAttention(p, size, size, device.Attention{Heads: heads})
}

// NewInterpretableAttention declares the causal attention of Lim et al. (2021). Its heads share one
// value projection and are averaged, so their mean weight says how much each step matters.
func NewInterpretableAttention(p *Params, size, heads int) Attention {
	return newAttention(p, size, size/heads, device.Attention{Heads: heads, Causal: true, SharedValue: true})
}

func newAttention(p *Params, size, valueSize int, shape device.Attention) Attention {
	return Attention{
		query: NewLinear(p, size, size, Identity), key: NewLinear(p, size, size, Identity),
		value: NewLinear(p, size, valueSize, Identity), out: NewLinear(p, valueSize, size, Identity), shape: shape,
	}
}

// Memory is a batch of sequences, projected and ready to be attended to any number of times.
type Memory struct {
	key, value *Tensor
	batch      int
}

// Remember projects the sequences that queries will attend to.
func (a Attention) Remember(x *Tensor, batch int) Memory {
	return Memory{key: a.key.Apply(x), value: a.value.Apply(x), batch: batch}
}

// Apply lets each of a batch of sequences attend to its own memory, or all to a memory of one.
// Under causal attention, x stands at the memory's last steps.
func (a Attention) Apply(x *Tensor, batch int, memory Memory) *Tensor {
	x.graph.require(x.cols%a.shape.Heads == 0 && x.rows%batch == 0 && memory.key.rows%memory.batch == 0 &&
		(memory.batch == batch || memory.batch == 1) && (!a.shape.Causal || x.rows/batch <= memory.key.rows/memory.batch),
		"%d×%d in %d sequences attending with %d heads to %d rows in %d", x.rows, x.cols, batch, a.shape.Heads, memory.key.rows, memory.batch)
	args := func(f *frame) device.Attention {
		shape := a.shape
		shape.Out, shape.Query, shape.Key, shape.Value = f.out, f.in[0], f.in[1], f.in[2]
		shape.Batch, shape.KeyBatch = batch, memory.batch
		return shape
	}
	return a.out.Apply(apply(op{
		name: "attention", reads: readsInputs,
		forward: func(f *frame) { f.device.Attend(args(f)) },
		backward: func(f *frame) {
			f.device.AttendGrad(args(f), device.AttentionGrad{Out: f.dOut, Query: f.zeroed(0), Key: f.zeroed(1), Value: f.zeroed(2)})
		},
	}, x.rows, memory.value.cols, a.query.Apply(x), memory.key, memory.value))
}
