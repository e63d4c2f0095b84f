package nn

import "github.com/headroomdb/headroom/internal/nn/device"

// op is one fused operation.
type op struct {
	name              string
	forward, backward func(f *frame)
	// saved is the number of floats that forward leaves for backward.
	saved int
	// reads says which values backward needs; the others' memory is used again sooner.
	reads reads
	// fixed is the number of inputs, at the end, that get no gradient.
	fixed int
	// A view shares its input's memory from viewOffset on, so a Program has nothing to run for it.
	view       bool
	viewOffset int
}

type reads int

const (
	readsInputs reads = 1 << iota
	readsOutput
)

// frame is the memory that one op works on.
type frame struct {
	device     device.Device
	in         []device.Matrix
	out, saved device.Matrix
	// dOut is the gradient of the result. Backward may overwrite it.
	dOut device.Matrix
	dIn  []gradient
}

// gradient is where an input's gradient goes. It is absent if nothing needs it.
type gradient struct {
	device.Matrix
	// add is false for the first contribution, when the memory holds anything.
	add bool
}

// zeroed returns input i's gradient, ready to be added to.
func (f *frame) zeroed(i int) device.Matrix {
	if g := f.dIn[i]; g.Present() && !g.add {
		f.device.Zero(g.Matrix)
	}
	return f.dIn[i].Matrix
}

// pass contributes scale×d to input i's gradient, if that is needed.
func (f *frame) pass(i int, d device.Matrix, scale float32) {
	if g := f.dIn[i]; g.Present() {
		var keep float32
		if g.add {
			keep = 1
		}
		f.device.Blend(g.Matrix, d, scale, keep)
	}
}

// passProduct contributes a×b to input i's gradient, if that is needed.
func (f *frame) passProduct(i int, a, b device.Matrix) {
	if g := f.dIn[i]; g.Present() {
		f.device.Product(g.Matrix, a, b, device.Matrix{}, g.add)
	}
}

// passRowSum contributes the sum of d's rows to input i's gradient, if that is needed.
func (f *frame) passRowSum(i int, d device.Matrix) {
	if g := f.zeroed(i); g.Present() {
		f.device.SumRows(g.Part(0, 1, d.Cols), d)
	}
}
