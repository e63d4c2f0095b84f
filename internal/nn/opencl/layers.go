package opencl

import "github.com/headroomdb/headroom/internal/nn/device"

// Activate implements device.Layers.
func (d *Device) Activate(f device.Activation, y device.Matrix) {
	d.run("activate", items(cover(y.Size(), strip)), matrices{y}, y.Size(), int(f))
}

// ActivateGrad implements device.Layers.
func (d *Device) ActivateGrad(f device.Activation, dx, dy, y device.Matrix, add bool) {
	d.run("activate_grad", items(y.Size()), matrices{dx, dy, y}, y.Size(), int(f), flag(add))
}

// Dropout implements device.Layers.
func (d *Device) Dropout(dst, src device.Matrix, rate float32, seed uint32, add bool) {
	d.run("dropout", items(src.Size()), matrices{dst, src}, src.Size(), int(rate*(1<<24)), bits(1/(1-rate)), int(seed), flag(add))
}

// Norm implements device.Layers.
func (d *Device) Norm(n device.Norm) {
	d.run("norm", items(n.X.Rows), matrices{n.Out, n.X, n.Skip, n.Gain, n.Bias, n.Stats}, n.X.Rows, n.Skip.Cols, n.X.Cols)
}

// NormGrad implements device.Layers.
func (d *Device) NormGrad(n device.Norm, g device.NormGrad) {
	op := d.begin()
	defer op.end()
	rows, cols := n.Skip.Rows, n.Skip.Cols
	scratch := op.scratch(2*rows, cols)
	terms, gates := scratch.RowRange(0, rows), scratch.RowRange(rows, rows)
	op.run("norm_grad", items(rows), matrices{n.X, n.Skip, n.Gain, n.Stats, g.Out, g.X, g.Skip, terms, gates},
		rows, cols, n.X.Cols, flag(g.AddX), flag(g.AddSkip))
	if g.Gain.Present() {
		op.sumRows(g.Gain, terms, true)
		op.sumRows(g.Bias, g.Out, true)
	}
}

// Softmax implements device.Layers.
func (d *Device) Softmax(y, x device.Matrix) {
	d.run("softmax", items(y.Rows), matrices{y, x}, y.Rows, y.Cols, bits(1), bits(1), 0, 1)
}

// SoftmaxGrad implements device.Layers.
func (d *Device) SoftmaxGrad(dy, y device.Matrix) {
	d.run("softmax_grad", items(y.Rows), matrices{dy, y}, y.Rows, y.Cols, bits(1), bits(1))
}

// Recur implements device.Layers.
func (d *Device) Recur(r device.Recurrence) {
	d.run("recur", grid{r.Batch, 1, 1}, matrices{r.Gates, r.Weights, r.State, r.Out, r.Cells},
		r.Gates.Rows/r.Batch, r.Batch, r.Weights.Rows, flag(r.Cell == device.GRU))
}

// RecurGrad implements device.Layers.
func (d *Device) RecurGrad(r device.Recurrence, dOut, dState device.Matrix) {
	op := d.begin()
	defer op.end()
	carried := op.scratch(r.State.Rows, r.State.Cols)
	d.Zero(carried)
	if r.Cell == device.LSTM {
		op.blend(carried.RowRange(r.Batch, r.Batch), dOut.RowRange(r.Gates.Rows, r.Batch), 1, 0)
	}
	op.run("recur_grad", grid{r.Batch, 1, 1}, matrices{r.Gates, r.Weights, r.State, r.Out, r.Cells, dOut, carried},
		r.Gates.Rows/r.Batch, r.Batch, r.Weights.Rows, flag(r.Cell == device.GRU))
	if dState.Present() {
		op.blend(dState, carried, 1, 1)
	}
}

// SampleStudentT implements device.Layers.
func (d *Device) SampleStudentT(dst, raw, uniform device.Matrix) {
	d.run("sample_student_t", items(dst.Rows), matrices{dst, raw, uniform}, dst.Rows)
}
