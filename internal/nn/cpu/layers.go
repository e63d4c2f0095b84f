package cpu

// #include "kernels.h"
import "C"

import "github.com/headroomdb/headroom/internal/nn/device"

// Activate implements device.Layers.
func (d *Device) Activate(f device.Activation, y device.Matrix) {
	C.hr_activate(d.isa, C.int(f), ptr(y), C.long(y.Size()))
}

// ActivateGrad implements device.Layers.
func (d *Device) ActivateGrad(f device.Activation, dx, dy, y device.Matrix, add bool) {
	C.hr_activate_grad(d.isa, C.int(f), ptr(dx), ptr(dy), ptr(y), C.long(y.Size()), flag(add))
}

// Dropout implements device.Layers.
func (d *Device) Dropout(dst, src device.Matrix, rate float32, seed uint32, add bool) {
	C.hr_dropout(d.isa, ptr(dst), ptr(src), C.long(src.Size()), C.float(rate), C.uint32_t(seed), flag(add))
}

func normArgs(n device.Norm) C.norm_args {
	return C.norm_args{
		out: ptr(n.Out), x: ptr(n.X), skip: ptr(n.Skip), gain: ptr(n.Gain), bias: ptr(n.Bias), stats: ptr(n.Stats),
		rows: C.long(n.Out.Rows), cols: C.long(n.Out.Cols), gated: flag(n.X.Cols != n.Out.Cols),
	}
}

// Norm implements device.Layers.
func (d *Device) Norm(n device.Norm) { C.hr_norm(d.isa, normArgs(n)) }

// NormGrad implements device.Layers.
func (d *Device) NormGrad(n device.Norm, g device.NormGrad) {
	C.hr_norm_grad(d.isa, normArgs(n), C.norm_grads{
		out: ptr(g.Out), x: ptr(g.X), skip: ptr(g.Skip), gain: ptr(g.Gain), bias: ptr(g.Bias),
		add_x: flag(g.AddX), add_skip: flag(g.AddSkip),
	})
}

// Softmax implements device.Layers.
func (d *Device) Softmax(y, x device.Matrix) { C.hr_softmax(d.isa, mat(y), ptr(x)) }

// SoftmaxGrad implements device.Layers.
func (d *Device) SoftmaxGrad(dy, y device.Matrix) { C.hr_softmax_grad(d.isa, mat(dy), ptr(y)) }

func padded(n int) int { return (n + C.MAX_LANES - 1) / C.MAX_LANES * C.MAX_LANES }

func (d *Device) recurArgs(r device.Recurrence) C.recur_args {
	size := r.Weights.Rows
	return C.recur_args{
		gates: ptr(r.Gates), weights: ptr(r.Weights), state: ptr(r.State), out: ptr(r.Out), cells: ptr(r.Cells),
		work:  d.scratch(r.Weights.Cols*padded(size) + 2*r.Batch*size),
		steps: C.long(r.Gates.Rows / r.Batch), batch: C.long(r.Batch), size: C.long(size), gru: flag(r.Cell == device.GRU),
	}
}

// Recur implements device.Layers.
func (d *Device) Recur(r device.Recurrence) { C.hr_recur(d.isa, d.recurArgs(r)) }

// RecurGrad implements device.Layers.
func (d *Device) RecurGrad(r device.Recurrence, dOut, dState device.Matrix) {
	C.hr_recur_grad(d.isa, d.recurArgs(r), ptr(dOut), ptr(dState))
}

func (d *Device) attendArgs(a device.Attention) C.attend_args {
	queries, keys := a.Query.Rows/a.Batch, a.Key.Rows/a.KeyBatch
	width := max(padded(queries), C.QUERY_BLOCK)
	return C.attend_args{
		out: ptr(a.Out), query: ptr(a.Query), key: ptr(a.Key), value: ptr(a.Value),
		work:    d.scratch((3*keys+1)*width + 2*(keys+width)*padded(max(a.Key.Cols, a.Value.Cols))),
		queries: C.long(queries), keys: C.long(keys), batch: C.long(a.Batch), key_batch: C.long(a.KeyBatch), heads: C.long(a.Heads),
		key_cols: C.long(a.Key.Cols), value_cols: C.long(a.Value.Cols), causal: flag(a.Causal), shared_value: flag(a.SharedValue),
	}
}

// Attend implements device.Layers.
func (d *Device) Attend(a device.Attention) { C.hr_attend(d.isa, d.attendArgs(a)) }

// AttendGrad implements device.Layers.
func (d *Device) AttendGrad(a device.Attention, g device.AttentionGrad) {
	C.hr_attend_grad(d.isa, d.attendArgs(a), C.attend_grads{out: ptr(g.Out), query: ptr(g.Query), key: ptr(g.Key), value: ptr(g.Value)})
}

// SampleStudentT implements device.Layers.
func (d *Device) SampleStudentT(dst, raw, uniform device.Matrix) {
	C.hr_sample_student_t(d.isa, ptr(dst), ptr(raw), ptr(uniform), C.long(dst.Rows))
}

// Loss implements device.Training.
func (d *Device) Loss(l device.Loss) {
	C.hr_loss(d.isa, C.loss_args{
		out: ptr(l.Out), grad: ptr(l.Grad), prediction: ptr(l.Prediction), target: ptr(l.Target), weight: ptr(l.Weight), levels: ptr(l.Levels),
		rows: C.long(l.Prediction.Rows), cols: C.long(l.Prediction.Cols), kind: C.int(l.Kind),
	})
}

// Update implements device.Training.
func (d *Device) Update(u device.Update) {
	C.hr_update(d.isa, C.update_args{
		weights: ptr(u.Weights), grad: ptr(u.Grad), first: ptr(u.First), second: ptr(u.Second), initial: ptr(u.Initial),
		n: C.long(u.Weights.Size()), step: C.long(u.Step), rule: C.int(u.Rule),
		rate: C.float(u.Rate), momentum: C.float(u.Momentum), beta2: C.float(u.Beta2), epsilon: C.float(u.Epsilon),
		decay: C.float(u.Decay), clip: C.float(u.Clip),
	})
}
