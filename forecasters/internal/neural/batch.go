package neural

import (
	"math/rand/v2"

	"github.com/headroomdb/headroom/internal/nn"
)

// Batch is the windows that one graph works on. A network asks it for the parts of them that it
// reads, and the batch fills those inputs before each run.
type Batch struct {
	*nn.Graph
	Shape
	Windows []*Window
	// Random serves the fill functions. It is seeded by the model's seed.
	Random *rand.Rand

	fills []func()
}

// NewBatch returns a batch of size empty windows, with an empty graph.
func NewBatch(network *nn.Network, mode nn.Mode, shape Shape, size int, random *rand.Rand) *Batch {
	b := &Batch{Graph: network.NewGraph(mode), Shape: shape, Random: random}
	for range size {
		b.Windows = append(b.Windows, NewWindow(shape))
	}
	return b
}

// Size returns the number of windows.
func (b *Batch) Size() int { return len(b.Windows) }

// BeforeRun adds to what Fill does, after all that was added earlier.
func (b *Batch) BeforeRun(fill func()) { b.fills = append(b.fills, fill) }

// Fill copies the windows into the graph's inputs.
func (b *Batch) Fill() {
	for _, fill := range b.fills {
		fill()
	}
}

// Feed returns an input of so many steps for each window, whose rows fill writes.
func (b *Batch) Feed(steps, cols int, fill func(w *Window, step int, row []float32)) *nn.Tensor {
	input := b.Input(steps*b.Size(), cols)
	b.BeforeRun(func() {
		for i, w := range b.Windows {
			for step := range steps {
				fill(w, step, input.Data()[(step*b.Size()+i)*cols:][:cols])
			}
		}
	})
	return input
}

// Span is some steps of a window.
type Span struct{ From, Steps int }

// Past returns the steps before the origin.
func (s Shape) Past() Span { return Span{0, s.Context} }

// Future returns the steps from the origin on.
func (s Shape) Future() Span { return Span{s.Context, s.Horizon} }

// Sequence returns count columns, from column on, with a row for each step of span.
func (b *Batch) Sequence(span Span, column, count int) *nn.Tensor {
	return b.Patches(span, 1, column, count)
}

// Patches is Sequence with so many steps side by side in each row. Steps past the span are zero.
func (b *Batch) Patches(span Span, patch, column, count int) *nn.Tensor {
	return b.Feed(Tokens(span.Steps, patch), patch*count, func(w *Window, token int, row []float32) {
		for i := range min(patch, span.Steps-token*patch) {
			copy(row[i*count:], w.Row(span.From + token*patch + i)[column:column+count])
		}
	})
}

// Flat returns one column, with a row for each window and a column for each step of span.
func (b *Batch) Flat(span Span, column int) *nn.Tensor { return b.Patches(span, span.Steps, column, 1) }

// Targets returns the demand ahead, laid out as by Patches, and the weights that make a loss the
// mean over the steps, with nothing from gaps.
//
// Step h, from 1, then counts 1 + focus/h times. The next steps decide what is scaled now, but
// their errors are small and few, and a plain mean stops training before they are learned.
func (b *Batch) Targets(patch int, focus float64) (demand, weights *nn.Tensor) {
	share := 1 / float32(b.Horizon*b.Size())
	return b.Patches(b.Future(), patch, Demand, 1), b.Feed(Tokens(b.Horizon, patch), patch, func(w *Window, token int, row []float32) {
		for i := range min(patch, b.Horizon-token*patch) {
			ahead := token*patch + i
			row[i] = share * (1 + float32(focus)/float32(1+ahead)) * w.Row(b.Context + ahead)[Measured]
		}
	})
}

// Tokens returns the number of patches that cover so many steps.
func Tokens(steps, patch int) int { return (steps + patch - 1) / patch }
