// Package nntest gives tests a device that fails. The choice of device holds for the whole
// process, so a test that uses it is not parallel.
package nntest

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/nn/cpu"
	"github.com/headroomdb/headroom/internal/nn/device"
)

// Breakable is a device with a way to break it. Break returns the error, or leaves that to the device.
type Breakable struct {
	device.Device
	Break func() error
}

// Unplugged returns the CPU kernels, which break with the cause "unplugged".
func Unplugged() Breakable {
	return Breakable{cpu.New(cpu.Best()), func() error { return &device.Error{Device: "test", Cause: errors.New("unplugged")} }}
}

// Failure is the state of the devices that UseFailing opens.
type Failure struct {
	// Downloads is how many more they serve, together, before they break.
	Downloads atomic.Int64

	mu       sync.Mutex
	warnings []string
}

// UseFailing places networks on devices from open, until the test ends.
func UseFailing(t testing.TB, open func() Breakable) *Failure {
	f := new(Failure)
	nn.Use(func() (device.Device, error) { return failing{open(), f}, nil }, func(err error) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.warnings = append(f.warnings, err.Error())
	})
	t.Cleanup(func() { nn.Use(nn.OnCPU, func(error) {}) })
	return f
}

// Warnings returns those that were given since the last call.
func (f *Failure) Warnings() []string {
	f.mu.Lock()
	defer f.mu.Unlock()
	warnings := f.warnings
	f.warnings = nil
	return warnings
}

type failing struct {
	Breakable
	failure *Failure
}

func (f failing) Download(dst []float32, src device.Matrix) error {
	if f.failure.Downloads.Add(-1) < 0 {
		if err := f.Break(); err != nil {
			return err
		}
	}
	return f.Device.Download(dst, src)
}
