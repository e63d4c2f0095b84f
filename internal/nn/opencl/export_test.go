package opencl

import "github.com/headroomdb/headroom/internal/nn/device"

var Preferred = preferred

func Integrated(name string, memory uint64) *Hardware {
	return &Hardware{Name: name, GPU: true, Memory: memory, integrated: true}
}

func (h *Hardware) Compile(code string) error {
	_, err := newEngine(h, code)
	return err
}

// Held returns the bytes in all buffers of the device's Hardware.
func (d *Device) Held() int64 { return d.engine.held.Load() }

func (d *Device) ProductBy(clblast bool, c, a, b device.Matrix) {
	op := d.begin()
	defer op.end()
	if clblast {
		op.clblastProduct(c, a, b, device.Matrix{}, true)
	} else {
		op.products(1, batch{Matrix: c}, batch{Matrix: a}, batch{Matrix: b}, device.Matrix{}, true)
	}
}
