package opencl

import (
	"math"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// head is one head of an Attention, in all sequences at once. Heads take turns, so those that
// share their values add to them in a fixed order. Queries that share their keys count as one
// sequence, for the same reason.
type head struct {
	device.Attention
	index int
}

// part returns the head's columns of each sequence of queries or keys.
func (h head) part(m device.Matrix) batch {
	size := m.Cols / h.Heads
	return batch{h.firstSequence(m).ColRange(h.index*size, size), m.Cols}
}

// valuePart is part for values or outputs.
func (h head) valuePart(m device.Matrix) batch {
	if h.SharedValue {
		return batch{h.firstSequence(m), m.Cols}
	}
	return h.part(m)
}

func (h head) firstSequence(m device.Matrix) device.Matrix {
	m.Rows, m.RowStride = m.Rows/h.KeyBatch, m.RowStride*h.KeyBatch
	return m
}

// scores splits a matrix with a row for each query and a column for each key into its sequences.
func (h head) scores(all device.Matrix) batch {
	first := all.RowRange(0, all.Rows/h.KeyBatch)
	return batch{first, first.Size()}
}

// factors returns the bits of the scores' scale, and of the head's share of the output.
func (h head) factors() (scale, share int) {
	scale = bits(float32(1 / math.Sqrt(float64(h.Key.Cols/h.Heads))))
	if h.SharedValue {
		return scale, bits(1 / float32(h.Heads))
	}
	return scale, bits(1)
}

// weigh sets weights to the head's softmax, times its share of the output.
func (op operation) weigh(h head, weights device.Matrix) {
	op.products(h.KeyBatch, h.scores(weights), h.part(h.Query), h.part(h.Key).transposed(), device.Matrix{}, false)
	scale, share := h.factors()
	op.run("softmax", items(weights.Rows), matrices{weights, weights},
		weights.Rows, weights.Cols, scale, share, flag(h.Causal)*h.Query.Rows/h.Batch, h.Batch/h.KeyBatch)
}

// Attend implements device.Layers.
func (d *Device) Attend(a device.Attention) {
	op := d.begin()
	defer op.end()
	weights := op.scratch(a.Query.Rows, a.Key.Rows/a.KeyBatch)
	for i := range a.Heads {
		h := head{a, i}
		op.weigh(h, weights)
		op.products(a.KeyBatch, h.valuePart(a.Out), h.scores(weights), h.valuePart(a.Value), device.Matrix{}, a.SharedValue && i > 0)
	}
}

// AttendGrad implements device.Layers. It computes the weights again.
func (d *Device) AttendGrad(a device.Attention, g device.AttentionGrad) {
	op := d.begin()
	defer op.end()
	rows, keys := a.Query.Rows, a.Key.Rows/a.KeyBatch
	scratch := op.scratch(2*rows, keys)
	weights, dScores := scratch.RowRange(0, rows), scratch.RowRange(rows, rows)
	product := func(c, x, y batch, add bool) { op.products(a.KeyBatch, c, x, y, device.Matrix{}, add) }
	for i := range a.Heads {
		h := head{a, i}
		op.weigh(h, weights)
		product(h.valuePart(g.Value), h.scores(weights).transposed(), h.valuePart(g.Out), true)
		product(h.scores(dScores), h.valuePart(g.Out), h.valuePart(a.Value).transposed(), false)
		scale, share := h.factors()
		op.run("softmax_grad", items(rows), matrices{dScores, weights}, rows, keys, scale, share)
		product(h.part(g.Query), h.scores(dScores), h.part(a.Key), true)
		product(h.part(g.Key), h.scores(dScores).transposed(), h.part(a.Query), true)
	}
}
