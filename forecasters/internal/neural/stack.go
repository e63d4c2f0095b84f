package neural

import "github.com/headroomdb/headroom/internal/nn"

// Stack is recurrent layers that read a context, and a linear layer that gives every step of the
// horizon from their last output.
type Stack struct {
	layers []nn.Recurrent
	output nn.Linear
}

// NewStack declares so many layers of size units over rows of in columns.
func NewStack(w *nn.Params, newLayer func(w *nn.Params, in, units int) nn.Recurrent, in, layers, size, horizon int) Stack {
	var s Stack
	for range layers {
		s.layers = append(s.layers, newLayer(w, in, size))
		in = size
	}
	s.output = nn.NewLinear(w, size, horizon, nn.Identity)
	return s
}

// Apply returns a row for each of the batch's sequences in x, with a column for each step ahead.
func (s Stack) Apply(b *Batch, x *nn.Tensor) *nn.Tensor {
	for _, layer := range s.layers {
		x, _ = layer.Apply(x, layer.Start(b.Graph, b.Size()))
	}
	return s.output.Apply(x.LastRows(b.Size()))
}

// SquaredError returns the mean squared error of points laid out as Stack.Apply gives them.
func (b *Batch) SquaredError(points *nn.Tensor) *nn.Tensor {
	demand, weights := b.Targets(b.Horizon, 0)
	return nn.SquaredLoss(points, demand, weights)
}
