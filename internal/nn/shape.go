package nn

// This file holds the ops that only move numbers.

func view(x *Tensor, offset, rows, cols int) *Tensor {
	x.graph.require(offset >= 0 && offset+rows*cols <= x.rows*x.cols, "%d×%d at %d of %d×%d", rows, cols, offset, x.rows, x.cols)
	return apply(op{
		name: "view", view: true, viewOffset: offset,
		forward:  func(f *frame) { f.device.Blend(f.out, f.in[0].Part(offset, rows, cols), 1, 0) },
		backward: func(f *frame) { f.device.Blend(f.zeroed(0).Part(offset, rows, cols), f.dOut, 1, 1) },
	}, rows, cols, x)
}

// RowRange returns count rows from row from on. It copies nothing.
func (t *Tensor) RowRange(from, count int) *Tensor { return view(t, from*t.cols, count, t.cols) }

// LastRows returns the last count rows. It copies nothing.
func (t *Tensor) LastRows(count int) *Tensor { return t.RowRange(t.rows-count, count) }

// Reshape returns the same numbers in rows of cols. It copies nothing.
func (t *Tensor) Reshape(cols int) *Tensor {
	t.graph.require(cols > 0 && t.rows*t.cols%cols == 0, "%d×%d in rows of %d", t.rows, t.cols, cols)
	return view(t, 0, t.rows*t.cols/max(cols, 1), cols)
}

// ColRange returns count columns from column from on.
func (t *Tensor) ColRange(from, count int) *Tensor {
	t.graph.require(from >= 0 && from+count <= t.cols, "%d columns at %d of %d", count, from, t.cols)
	return apply(op{
		name:     "columns",
		forward:  func(f *frame) { f.device.Blend(f.out, f.in[0].ColRange(from, count), 1, 0) },
		backward: func(f *frame) { f.device.Blend(f.zeroed(0).ColRange(from, count), f.dOut, 1, 1) },
	}, t.rows, count, t)
}

// Transpose swaps rows and columns.
func (t *Tensor) Transpose() *Tensor {
	return apply(op{
		name:     "transpose",
		forward:  func(f *frame) { f.device.Blend(f.out, f.in[0].T(), 1, 0) },
		backward: func(f *frame) { f.pass(0, f.dOut.T(), 1) },
	}, t.cols, t.rows, t)
}

// Tile stacks so many copies: it gives every step of a sequence the same rows.
func (t *Tensor) Tile(times int) *Tensor {
	size := t.rows * t.cols
	return apply(op{
		name: "tile",
		forward: func(f *frame) {
			same := f.in[0].Part(0, times, size)
			same.RowStride = 0
			f.device.Blend(f.out.Part(0, times, size), same, 1, 0)
		},
		backward: func(f *frame) { f.passRowSum(0, f.dOut.Part(0, times, size)) },
	}, times*t.rows, t.cols, t)
}

// Repeat follows each row with copies of itself: it makes a batch of so many from one sequence.
func (t *Tensor) Repeat(times int) *Tensor {
	copies := make([]*Tensor, times)
	for i := range copies {
		copies[i] = t
	}
	return JoinCols(copies...).Reshape(t.cols)
}

// JoinCols sets the parts side by side.
func JoinCols(parts ...*Tensor) *Tensor {
	starts, cols := make([]int, len(parts)), 0
	for i, part := range parts {
		part.graph.require(part.rows == parts[0].rows, "%d rows beside %d", part.rows, parts[0].rows)
		starts[i], cols = cols, cols+part.cols
	}
	return apply(op{
		name: "joinCols",
		forward: func(f *frame) {
			for i, in := range f.in {
				f.device.Blend(f.out.ColRange(starts[i], in.Cols), in, 1, 0)
			}
		},
		backward: func(f *frame) {
			for i, in := range f.in {
				f.pass(i, f.dOut.ColRange(starts[i], in.Cols), 1)
			}
		},
	}, parts[0].rows, cols, parts...)
}

// JoinRows stacks the parts: it joins sequences in time.
func JoinRows(parts ...*Tensor) *Tensor {
	flat := make([]*Tensor, len(parts))
	for i, part := range parts {
		part.graph.require(part.cols == parts[0].cols, "%d columns under %d", part.cols, parts[0].cols)
		flat[i] = part.Reshape(part.rows * part.cols)
	}
	return JoinCols(flat...).Reshape(parts[0].cols)
}
