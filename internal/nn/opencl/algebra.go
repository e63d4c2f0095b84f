package opencl

// #include "binding.h"
import "C"

import (
	"runtime"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// Blend implements device.Algebra.
func (d *Device) Blend(dst, src device.Matrix, alpha, beta float32) {
	op := d.begin()
	defer op.end()
	op.blend(dst, src, alpha, beta)
}

func (op operation) blend(dst, src device.Matrix, alpha, beta float32) {
	op.run("blend", items(dst.Size()), matrices{dst, src},
		dst.Size(), dst.Cols, dst.RowStride, dst.ColStride, src.RowStride, src.ColStride, bits(alpha), bits(beta))
}

// Product implements device.Algebra.
func (d *Device) Product(c, a, b, bias device.Matrix, add bool) {
	op := d.begin()
	defer op.end()
	if suitsCLBlast(a, b) && CLBlast() == nil {
		op.clblastProduct(c, a, b, bias, add)
	} else {
		op.products(1, batch{Matrix: c}, batch{Matrix: a}, batch{Matrix: b}, bias, add)
	}
}

// batch is the first of several matrices that lie next floats apart.
type batch struct {
	device.Matrix
	next int
}

func (b batch) transposed() batch { return batch{b.T(), b.next} }

// products does count products in one launch. The rows of c may lie any distance apart.
func (op operation) products(count int, c, a, b batch, bias device.Matrix, add bool) {
	kernel, rowsPerGroup := "product", group
	if a.Cols >= 2*group && a.Cols >= 4*c.Rows {
		kernel, rowsPerGroup = "deep_product", tile
	}
	op.run(kernel, grid{cover(c.Rows, rowsPerGroup), cover(c.Cols, strip), count}, matrices{c.Matrix, a.Matrix, b.Matrix, bias},
		c.Rows, c.Cols, a.Cols, flag(add), c.RowStride, c.next, a.RowStride, a.ColStride, a.next, b.RowStride, b.ColStride, b.next)
}

// suitsCLBlast reports whether BLAS can describe both matrices, and their product fills CLBlast's
// tiles and is work enough to repay the setting up of a call.
func suitsCLBlast(a, b device.Matrix) bool {
	regular := func(m device.Matrix) bool {
		return m.ColStride == 1 && m.RowStride >= m.Cols || m.RowStride == 1 && m.ColStride >= m.Rows
	}
	return min(a.Rows, a.Cols, b.Cols) >= 64 && a.Size()*b.Cols >= 1<<21 && regular(a) && regular(b)
}

func (op operation) clblastProduct(c, a, b, bias device.Matrix, add bool) {
	d := op.device
	if bias.Present() {
		bias.RowStride = 0
		op.blend(c, bias, 1, float32(flag(add)))
	} else if !add {
		d.Zero(c)
	}
	if d.err == nil {
		d.check("CLBlast", C.hr_cl_gemm(d.engine.session, C.size_t(c.Rows), C.size_t(c.Cols), C.size_t(a.Cols), operand(c), operand(a), operand(b)))
		d.usage.CLBlast++
		runtime.KeepAlive(matrices{c, a, b})
	}
}

func operand(m device.Matrix) C.operand {
	if m.ColStride == 1 {
		return C.operand{at: view(m), stride: C.size_t(m.RowStride)}
	}
	return C.operand{at: view(m), stride: C.size_t(m.ColStride), transposed: 1}
}

// SumRows implements device.Algebra.
func (d *Device) SumRows(dst, src device.Matrix) {
	op := d.begin()
	defer op.end()
	op.sumRows(dst, src, true)
}

func (op operation) sumRows(dst, src device.Matrix, add bool) {
	op.run("sum_rows", grid{cover(src.Cols, strip), 1, 1}, matrices{dst, src}, src.Rows, src.Cols, flag(add))
}

// Multiply implements device.Algebra.
func (d *Device) Multiply(dst, a, b device.Matrix, add bool) {
	d.run("multiply", items(dst.Size()), matrices{dst, a, b}, dst.Size(), flag(add))
}

// ScaleRows implements device.Algebra.
func (d *Device) ScaleRows(dst, src, scales device.Matrix, add bool) {
	d.run("scale_rows", items(dst.Rows), matrices{dst, src, scales}, dst.Rows, dst.Cols, scales.RowStride, flag(add))
}

// DotRows implements device.Algebra.
func (d *Device) DotRows(dst, a, b device.Matrix) {
	d.run("dot_rows", items(a.Rows), matrices{dst, a, b}, a.Rows, a.Cols, dst.RowStride)
}
