package nn

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/headroomdb/headroom/internal/nn/cpu"
	"github.com/headroomdb/headroom/internal/nn/device"
	"github.com/headroomdb/headroom/internal/nn/opencl"
)

// Placement returns a device for one network.
type Placement func() (device.Device, error)

// OnCPU places a network on the CPU kernels.
func OnCPU() (device.Device, error) { return cpu.New(cpu.Best()), nil }

// OnOpenCL places a network on the best OpenCL device, of whatever kind.
func OnOpenCL() (device.Device, error) {
	all, err := opencl.List()
	if err != nil {
		return nil, err
	}
	return on(all[0])()
}

// OnBest places a network on a GPU if there is one, and otherwise on the CPU kernels, which are
// much faster than OpenCL on the same processor.
func OnBest() (device.Device, error) {
	if gpu := findGPU(opencl.MayHaveGPU, opencl.List); gpu != nil {
		return on(gpu)()
	}
	return OnCPU()
}

func findGPU(possible func() bool, list func() ([]*opencl.Hardware, error)) *opencl.Hardware {
	if !possible() {
		return nil
	}
	if all, err := list(); err == nil && all[0].GPU {
		return all[0]
	}
	return nil
}

func on(hardware *opencl.Hardware) Placement {
	return func() (device.Device, error) {
		d, err := hardware.NewDevice()
		if err != nil {
			return nil, err
		}
		return d, nil
	}
}

type choice struct {
	placement Placement
	warn      func(error)
}

var chosen atomic.Pointer[choice]

// Use places all networks that the process makes from now on; until then they are on the CPU.
// Nothing is loaded before the first of them. Each time that work moves to the CPU because a
// device failed, warn is told, from the goroutine that does the work.
func Use(placement Placement, warn func(error)) { chosen.Store(&choice{placement, warn}) }

func current() choice {
	if c := chosen.Load(); c != nil {
		return *c
	}
	return choice{OnCPU, func(error) {}}
}

// Chosen places a network as Use said.
func Chosen() (device.Device, error) { return current().placement() }

func warnOfFallback(cause error) {
	current().warn(fmt.Errorf("%w; the job runs on the CPU instead", cause))
}

// NewNetwork returns a network without weights. The seed fixes their first values and all dropout.
// If the device cannot be opened, it warns and takes the CPU.
func (p Placement) NewNetwork(seed int64) *Network {
	d, err := p()
	if err != nil {
		warnOfFallback(err)
		return Placement(OnCPU).NewNetwork(seed)
	}
	return newNetworkOn(d, seed)
}

// IsCPU reports whether networks placed so run on the CPU kernels.
func (p Placement) IsCPU() bool {
	d, err := p()
	return err == nil && isCPU(d)
}

// OnCPU reports whether the network runs on the CPU kernels.
func (n *Network) OnCPU() bool { return isCPU(n.device) }

func isCPU(d device.Device) bool {
	_, is := d.(*cpu.Device)
	return is
}

// WithFallback runs job on the chosen device. If that device fails, it warns and runs job again
// from its start, on the CPU. The next job tries the chosen device again.
func WithFallback(job func(Placement) error) error {
	err := job(Chosen)
	if failure, failed := errors.AsType[*device.Error](err); failed {
		warnOfFallback(failure)
		return job(OnCPU)
	}
	return err
}
