package opencl

import (
	"math"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// Loss implements device.Training.
func (d *Device) Loss(l device.Loss) {
	op := d.begin()
	defer op.end()
	rows, cols := l.Prediction.Rows, l.Prediction.Cols
	if l.Kind == device.Squared || l.Kind == device.Absolute {
		rows, cols = rows*cols, 1
	}
	terms := op.scratch(rows, 1)
	op.run("loss", items(rows), matrices{terms, l.Grad, l.Prediction, l.Target, l.Weight, l.Levels}, rows, cols, int(l.Kind))
	op.sumRows(l.Out, terms, false)
}

// Update implements device.Training.
func (d *Device) Update(u device.Update) {
	op := d.begin()
	defer op.end()
	n, step := u.Weights.Size(), float64(u.Step)
	groups := items(cover(n, strip))
	scratch := op.scratch(1+groups[0], 1)
	squares, parts := scratch.RowRange(0, 1), scratch.RowRange(1, groups[0])
	op.run("sum_squares", groups, matrices{parts, u.Grad}, n)
	op.sumRows(squares, parts, false)

	unbias := func(decay float32) float32 { return float32(1 / (1 - math.Pow(float64(decay), step))) }
	pace := u.Rate * unbias(u.Momentum)
	if u.Rule == device.MADGRAD {
		pace = u.Rate * float32(math.Sqrt(step))
	}
	op.run("update", items(n), matrices{u.Weights, u.Grad, u.First, u.Second, u.Initial, squares}, n, int(u.Rule),
		bits(u.Rate), bits(pace), bits(unbias(u.Beta2)), bits(u.Momentum), bits(u.Beta2), bits(u.Epsilon), bits(u.Decay), bits(u.Clip))
}
