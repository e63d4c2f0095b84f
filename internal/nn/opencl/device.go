package opencl

// #include "binding.h"
import "C"

import (
	"fmt"
	"runtime"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// Device is one network's use of a Hardware. Any number of them may work at once, each on its own
// goroutine. After its first error a Device does nothing more, and Download reports that error.
type Device struct {
	engine *engine
	usage  Usage
	err    error
}

var _ device.Device = (*Device)(nil)

// Usage counts what a Device has done.
type Usage struct {
	// Uploaded and Downloaded are in bytes.
	Uploaded, Downloaded int
	// CLBlast counts the matrix products that it did.
	CLBlast int
}

// NewDevice compiles the kernels on first use. After that it costs next to nothing.
func (h *Hardware) NewDevice() (*Device, error) {
	e, err := h.open()
	if err != nil {
		return nil, err
	}
	return &Device{engine: e}, nil
}

// Usage returns the counts so far.
func (d *Device) Usage() Usage { return d.usage }

func (d *Device) check(action string, code C.int) {
	if code != 0 && d.err == nil {
		d.err = &device.Error{Device: d.engine.name, Cause: fmt.Errorf("%s: %w", action, status(code))}
	}
}

// Alloc implements device.Storage.
func (d *Device) Alloc(floats int) *device.Memory {
	if d.err == nil {
		memory, code := d.engine.alloc(floats)
		if code == 0 {
			return memory
		}
		d.check(fmt.Sprintf("allocate %d bytes", 4*floats), code)
	}
	return &device.Memory{}
}

// Upload implements device.Storage.
func (d *Device) Upload(dst device.Matrix, src []float32) {
	if n := min(len(src), dst.Size()); n > 0 && d.err == nil {
		d.check("upload", C.hr_cl_write(d.engine.session, view(dst), (*C.float)(&src[0]), C.size_t(n)))
		d.usage.Uploaded += 4 * n
		runtime.KeepAlive(dst.Memory)
	}
}

// Download implements device.Storage.
func (d *Device) Download(dst []float32, src device.Matrix) error {
	if n := min(len(dst), src.Size()); n > 0 && d.err == nil {
		d.check("download", C.hr_cl_read(d.engine.session, view(src), (*C.float)(&dst[0]), C.size_t(n)))
		d.usage.Downloaded += 4 * n
		runtime.KeepAlive(src.Memory)
	}
	return d.err
}

// Zero implements device.Storage.
func (d *Device) Zero(m device.Matrix) {
	if m.Size() > 0 && d.err == nil {
		d.check("zero", C.hr_cl_zero(d.engine.session, view(m), C.size_t(m.Size())))
		runtime.KeepAlive(m.Memory)
	}
}

// run queues an operation of one kernel.
func (d *Device) run(kernel string, groups grid, views matrices, words ...int) {
	op := d.begin()
	defer op.end()
	op.run(kernel, groups, views, words...)
}

// operation has the engine to itself, from begin to end.
type operation struct{ device *Device }

func (d *Device) begin() operation {
	d.engine.Lock()
	return operation{d}
}

func (op operation) end() { op.device.engine.Unlock() }

func (op operation) run(kernel string, groups grid, views matrices, words ...int) {
	if d := op.device; d.err == nil && groups[0] > 0 {
		d.check(kernel, d.engine.enqueue(kernel, groups, views, words))
	}
}

// scratch returns memory that holds anything. A second call returns the same memory.
func (op operation) scratch(rows, cols int) device.Matrix {
	d := op.device
	if d.engine.scratch.Size() < rows*cols {
		if larger := d.Alloc(rows * cols); d.err == nil {
			d.engine.scratch = device.Dense(larger, 0, rows, cols)
		}
	}
	return d.engine.scratch.Part(0, rows, cols)
}
