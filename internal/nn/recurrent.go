package nn

import "github.com/headroomdb/headroom/internal/nn/device"

// Recurrent is an LSTM or GRU layer.
type Recurrent struct {
	cell                   device.Cell
	input, bias, recurrent *weight
}

// NewLSTM declares an LSTM of so many units. Its forget gates start open.
func NewLSTM(p *Params, in, units int) Recurrent {
	return Recurrent{
		cell: device.LSTM, input: p.uniform(in, 4*units),
		bias: p.declare(1, 4*units, func(col int) float64 {
			if col/units == 1 {
				return 1
			}
			return 0
		}),
		recurrent: p.uniform(units, 4*units),
	}
}

// NewGRU declares a GRU of so many units.
func NewGRU(p *Params, in, units int) Recurrent {
	return Recurrent{cell: device.GRU, input: p.uniform(in, 3*units), bias: p.constant(3*units, 0), recurrent: p.uniform(units, 3*units)}
}

// stateParts is the number of rows per sequence in a state: the output, and an LSTM's cells.
func (r Recurrent) stateParts() int {
	if r.cell == device.LSTM {
		return 2
	}
	return 1
}

// Start returns the zero state for a batch of sequences.
func (r Recurrent) Start(g *Graph, batch int) *Tensor {
	return g.Fill(r.stateParts()*batch, r.recurrent.rows, 0)
}

// Apply runs the layer over the sequences x from a state, and returns every step's output and
// the state after the last. Repeat turns the state of one sequence into that of a batch.
func (r Recurrent) Apply(x, state *Tensor) (outputs, after *Tensor) {
	g, units, batch := x.graph, r.recurrent.rows, max(1, state.rows/r.stateParts())
	g.require(x.cols == r.input.rows && x.rows%batch == 0 && state.cols == units && state.rows == batch*r.stateParts(),
		"%d×%d and a state of %d×%d into a recurrent layer from %d to %d", x.rows, x.cols, state.rows, state.cols, r.input.rows, units)
	wide, kept := r.recurrent.cols, units
	if r.cell == device.GRU {
		kept = wide
	}
	args := func(f *frame) device.Recurrence {
		return device.Recurrence{
			Cell: r.cell, Batch: batch, Weights: f.in[3], State: f.in[4], Out: f.out,
			Gates: f.saved.Part(0, x.rows, wide), Cells: f.saved.Part(x.rows*wide, x.rows, kept),
		}
	}
	all := apply(op{
		name: "recurrent", saved: x.rows * (wide + kept), reads: readsInputs | readsOutput,
		forward: func(f *frame) {
			f.device.Product(args(f).Gates, f.in[0], f.in[1], f.in[2], false)
			f.device.Recur(args(f))
		},
		backward: func(f *frame) { recurBackward(f, args(f)) },
	}, x.rows+state.rows-batch, units, x, g.use(r.input), g.use(r.bias), g.use(r.recurrent), state)
	return all.RowRange(0, x.rows), all.LastRows(state.rows)
}

func recurBackward(f *frame, r device.Recurrence) {
	f.device.RecurGrad(r, f.dOut, f.zeroed(4))
	f.passLinear(r.Gates)
	dRecurrent := r.Gates
	if r.Cell == device.GRU {
		dRecurrent = r.Cells
	}
	f.passProduct(3, r.State.RowRange(0, r.Batch).T(), dRecurrent.RowRange(0, r.Batch))
	if later := r.Gates.Rows - r.Batch; later > 0 && f.dIn[3].Present() {
		f.device.Product(f.dIn[3].Matrix, r.Out.RowRange(0, later).T(), dRecurrent.RowRange(r.Batch, later), device.Matrix{}, true)
	}
}
