package nn

import "github.com/headroomdb/headroom/internal/nn/device"

// Activation is the function that ends a Linear layer.
type Activation = device.Activation

// The activations. LeakyReLU has slope 0.2 below zero.
const (
	Identity  = device.Identity
	ReLU      = device.ReLU
	LeakyReLU = device.LeakyReLU
	ELU       = device.ELU
	Tanh      = device.Tanh
	Sigmoid   = device.Sigmoid
)

// Linear is activation(x×W + b).
type Linear struct {
	weights, bias *weight
	activation    Activation
}

// NewLinear declares a layer from in columns to out columns.
func NewLinear(p *Params, in, out int, activation Activation) Linear {
	return Linear{weights: p.uniform(in, out), bias: p.constant(out, 0), activation: activation}
}

// NewZeroLinear declares a layer without activation whose output starts at zero, so that a
// correction to a good first guess does no harm before it is learned.
func NewZeroLinear(p *Params, in, out int) Linear {
	return Linear{weights: p.declare(in, out, func(int) float64 { return 0 }), bias: p.constant(out, 0)}
}

// Apply runs the layer on each row of x.
func (l Linear) Apply(x *Tensor) *Tensor {
	g := x.graph
	g.require(x.cols == l.weights.rows, "%d columns into a layer for %d", x.cols, l.weights.rows)
	o := op{name: "linear", reads: readsInputs, forward: l.forward, backward: l.backward}
	if l.activation != Identity {
		o.reads |= readsOutput
	}
	return apply(o, x.rows, l.weights.cols, x, g.use(l.weights), g.use(l.bias))
}

func (l Linear) forward(f *frame) {
	f.device.Product(f.out, f.in[0], f.in[1], f.in[2], false)
	if l.activation != Identity {
		f.device.Activate(l.activation, f.out)
	}
}

func (l Linear) backward(f *frame) {
	if l.activation != Identity {
		f.device.ActivateGrad(l.activation, f.dOut, f.dOut, f.out, false)
	}
	f.passLinear(f.dOut)
}

// passLinear contributes the gradients of x×W + b, which are inputs 0 to 2, given the result's.
func (f *frame) passLinear(d device.Matrix) {
	f.passProduct(0, d, f.in[1].T())
	f.passProduct(1, f.in[0].T(), d)
	f.passRowSum(2, d)
}

// InputGradient is the layer's backward pass written as a forward op: given its result y and the
// gradient dy of something by y, it returns that gradient by the layer's input. A loss on it, such
// as a gradient penalty, can be differentiated by the weights. That is exact only for a piecewise
// linear activation, whose slope does not move with them.
func (l Linear) InputGradient(y, dy *Tensor) *Tensor {
	requireSameSize(y, dy)
	y.graph.require(l.activation <= LeakyReLU, "activation %d is not piecewise linear", int(l.activation))
	sloped := func(f *frame) device.Matrix { return f.saved.Part(0, y.rows, y.cols) }
	return apply(op{
		name: "inputGradient", saved: y.rows * y.cols, reads: readsInputs, fixed: 1,
		forward: func(f *frame) {
			f.device.ActivateGrad(l.activation, sloped(f), f.in[0], f.in[2], false)
			f.device.Product(f.out, sloped(f), f.in[1].T(), device.Matrix{}, false)
		},
		backward: func(f *frame) {
			f.passProduct(1, f.dOut.T(), sloped(f))
			if g := f.dIn[0]; g.Present() {
				f.device.Product(sloped(f), f.dOut, f.in[1], device.Matrix{}, false)
				f.device.ActivateGrad(l.activation, g.Matrix, sloped(f), f.in[2], g.add)
			}
		},
	}, y.rows, l.weights.rows, dy, y.graph.use(l.weights), y)
}
