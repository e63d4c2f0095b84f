// Package cpu is the device that runs on the processor: vector kernels in C, built for AVX-512,
// AVX2 and a portable target and chosen at run time, and OpenBLAS for large matrix products.
package cpu

/*
#cgo CFLAGS: -O2
#cgo LDFLAGS: -lm
#include "kernels.h"
*/
import "C"

import (
	"unsafe"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// ISA is an instruction set that the kernels are built for.
type ISA int

// The instruction sets. A processor that has one has all before it.
const (
	Portable ISA = C.ISA_PORTABLE
	AVX2     ISA = C.ISA_AVX2
	AVX512   ISA = C.ISA_AVX512
)

// Best returns the widest instruction set that this processor has.
func Best() ISA { return ISA(C.hr_best_isa()) }

func (i ISA) String() string { return [...]string{"portable", "AVX2", "AVX-512"}[i] }

// Device runs kernels on the calling goroutine's thread.
type Device struct {
	isa  C.int
	work []float32
}

var _ device.Device = (*Device)(nil)

// New returns a device that uses isa, which must be no wider than Best.
func New(isa ISA) *Device { return &Device{isa: C.int(isa)} }

// Alloc returns memory that starts on a cache line.
func (d *Device) Alloc(floats int) *device.Memory { return &device.Memory{Host: aligned(floats)} }

func aligned(floats int) []float32 {
	const line = 64
	all := make([]float32, floats+line/4)
	skip := int(-uintptr(unsafe.Pointer(&all[0])) % line / 4)
	return all[skip : skip+floats]
}

func (d *Device) scratch(floats int) *C.float {
	if len(d.work) < floats {
		d.work = aligned(floats)
	}
	return (*C.float)(&d.work[0])
}

// Upload implements device.Storage.
func (d *Device) Upload(dst device.Matrix, src []float32) { copy(host(dst), src) }

// Download implements device.Storage.
func (d *Device) Download(dst []float32, src device.Matrix) error {
	copy(dst, host(src))
	return nil
}

// Zero implements device.Storage.
func (d *Device) Zero(m device.Matrix) { clear(host(m)) }

// Blend implements device.Algebra.
func (d *Device) Blend(dst, src device.Matrix, alpha, beta float32) {
	C.hr_blend(d.isa, mat(dst), mat(src), C.float(alpha), C.float(beta))
}

// Product implements device.Algebra.
func (d *Device) Product(c, a, b, bias device.Matrix, add bool) {
	if !suitsOpenBLAS(ISA(d.isa), c.Rows, c.Cols, a.Cols) || !openBLASProduct(c, a, b, add) {
		d.ownProduct(c, a, b, bias, add)
	} else if bias.Present() {
		bias.Rows, bias.RowStride = c.Rows, 0
		d.Blend(c, bias, 1, 1)
	}
}

func (d *Device) ownProduct(c, a, b, bias device.Matrix, add bool) {
	C.hr_product(d.isa, mat(c), mat(a), mat(b), ptr(bias), flag(add))
}

// SumRows implements device.Algebra.
func (d *Device) SumRows(dst, src device.Matrix) {
	C.hr_sum_rows(d.isa, ptr(dst), ptr(src), C.long(src.Rows), C.long(src.Cols))
}

// Multiply implements device.Algebra.
func (d *Device) Multiply(dst, a, b device.Matrix, add bool) {
	C.hr_multiply(d.isa, ptr(dst), ptr(a), ptr(b), C.long(dst.Size()), flag(add))
}

// ScaleRows implements device.Algebra.
func (d *Device) ScaleRows(dst, src, scales device.Matrix, add bool) {
	C.hr_scale_rows(d.isa, mat(dst), ptr(src), mat(scales), flag(add))
}

// DotRows implements device.Algebra.
func (d *Device) DotRows(dst, a, b device.Matrix) { C.hr_dot_rows(d.isa, mat(dst), mat(a), ptr(b)) }

func host(m device.Matrix) []float32 { return m.Memory.Host[m.Offset : m.Offset+m.Size()] }

// ptr returns the address of m's first element, after checking that its last lies in its memory.
func ptr(m device.Matrix) *C.float {
	if !m.Present() {
		return nil
	}
	_ = m.Memory.Host[m.Offset+(m.Rows-1)*m.RowStride+(m.Cols-1)*m.ColStride]
	return (*C.float)(&m.Memory.Host[m.Offset])
}

func mat(m device.Matrix) C.mat {
	return C.mat{p: ptr(m), rows: C.long(m.Rows), cols: C.long(m.Cols), rs: C.long(m.RowStride), cs: C.long(m.ColStride)}
}

func flag(set bool) C.int {
	if set {
		return 1
	}
	return 0
}
