// Package device is the seam between the layers of package nn and the hardware.
//
// Weights, activations, gradients and optimiser state live in a device's Memory. Only Upload
// and Download cross to the host, so a device whose memory is elsewhere needs no other change.
// Only package nn and the devices import this package.
package device

// Device runs kernels in the order of the calls. It serves one goroutine at a time.
//
// Matrices are dense and row-major unless a method says that it takes strides. Sequences are
// time-major: step t of sequence b is row t×batch + b. A gradient is added to its destination
// unless a flag says otherwise, and an absent matrix is the zero Matrix.
type Device interface {
	Storage
	Algebra
	Layers
	Training
}

// Storage holds numbers.
type Storage interface {
	// Alloc returns zeroed memory, which is freed once it is unreachable.
	Alloc(floats int) *Memory
	Upload(dst Matrix, src []float32)
	// Download waits for the kernels before it, and reports the first error of any of them.
	Download(dst []float32, src Matrix) error
	Zero(m Matrix)
}

// Algebra is the kernels that know nothing of networks.
type Algebra interface {
	// Blend sets dst to alpha×src + beta×dst. With beta 0 it does not read dst. It takes strides.
	Blend(dst, src Matrix, alpha, beta float32)
	// Product sets c to a×b + bias, or with add, adds that. It takes strides in a and b.
	Product(c, a, b, bias Matrix, add bool)
	// SumRows adds the sum of the rows of src to the one row of dst.
	SumRows(dst, src Matrix)
	// Multiply sets dst to the elementwise product of a and b, or with add, adds that.
	Multiply(dst, a, b Matrix, add bool)
	// ScaleRows sets dst to each row of src times that row of the strided column scales, or with
	// add, adds that.
	ScaleRows(dst, src, scales Matrix, add bool)
	// DotRows sets the strided column dst to the dot products of the rows of a and b.
	DotRows(dst, a, b Matrix)
}

// Layers is the fused kernels, each with its gradient.
type Layers interface {
	// Activate applies f to y in place.
	Activate(f Activation, y Matrix)
	// ActivateGrad sets dx to dy times the slope of f where it gave y, or with add, adds that.
	ActivateGrad(f Activation, dx, dy, y Matrix, add bool)
	// Dropout zeroes the share rate of src, chosen by seed, and scales up the rest.
	Dropout(dst, src Matrix, rate float32, seed uint32, add bool)
	Norm(n Norm)
	NormGrad(n Norm, g NormGrad)
	Softmax(y, x Matrix)
	// SoftmaxGrad turns d, the gradient of the rows' softmax y, into that of its input.
	SoftmaxGrad(d, y Matrix)
	Recur(r Recurrence)
	// RecurGrad overwrites r.Gates with their gradient, and for a GRU r.Cells with that of the
	// recurrent product. It adds to dState, if that is present.
	RecurGrad(r Recurrence, dOut, dState Matrix)
	Attend(a Attention)
	AttendGrad(a Attention, g AttentionGrad)
	// SampleStudentT draws one value per row of raw, which is read as for the StudentT loss,
	// from the two numbers in (0, 1] in the same row of uniform.
	SampleStudentT(dst, raw, uniform Matrix)
}

// Training is the losses and the optimisers.
type Training interface {
	Loss(l Loss)
	// Update takes one optimiser step and zeroes the gradient.
	Update(u Update)
}

// Memory is one allocation. A device uses whichever field suits it.
type Memory struct {
	Host   []float32
	Handle uintptr
}

// Matrix is a view of Memory. Element (r, c) is at Offset + r×RowStride + c×ColStride.
type Matrix struct {
	Memory               *Memory
	Offset               int
	Rows, Cols           int
	RowStride, ColStride int
}

// Dense returns the row-major matrix at offset.
func Dense(memory *Memory, offset, rows, cols int) Matrix {
	return Matrix{Memory: memory, Offset: offset, Rows: rows, Cols: cols, RowStride: cols, ColStride: 1}
}

// Present reports whether m is a matrix at all.
func (m Matrix) Present() bool { return m.Memory != nil }

// Size returns the number of elements.
func (m Matrix) Size() int { return m.Rows * m.Cols }

// T returns the transposed view.
func (m Matrix) T() Matrix {
	m.Rows, m.Cols, m.RowStride, m.ColStride = m.Cols, m.Rows, m.ColStride, m.RowStride
	return m
}

// RowRange returns the view of count rows from row from on.
func (m Matrix) RowRange(from, count int) Matrix {
	m.Offset, m.Rows = m.Offset+from*m.RowStride, count
	return m
}

// ColRange returns the view of count columns from column from on.
func (m Matrix) ColRange(from, count int) Matrix {
	m.Offset, m.Cols = m.Offset+from*m.ColStride, count
	return m
}

// Part returns the dense matrix that starts offset elements into the dense m.
func (m Matrix) Part(offset, rows, cols int) Matrix {
	return Dense(m.Memory, m.Offset+offset, rows, cols)
}
