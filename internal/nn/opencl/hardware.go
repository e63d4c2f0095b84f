// Package opencl is the device that runs on a GPU, or on anything else with an OpenCL 1.2 driver.
// Its kernels are in OpenCL C, and CLBlast does the large matrix products. Both libraries are
// loaded at run time, so building needs neither. It imports only package device.
package opencl

/*
#cgo linux LDFLAGS: -ldl
#include <stdlib.h>
#include "binding.h"
*/
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"unsafe"
)

// Hardware is one OpenCL device of this machine. It is safe for concurrent use.
type Hardware struct {
	Name, Platform string
	// GPU is false for a processor, and for any other kind of device.
	GPU bool
	// Memory is in bytes.
	Memory uint64

	id C.handle
	// integrated says that it shares the host's memory.
	integrated bool
	// open compiles the kernels, once.
	open func() (*engine, error)
}

func (h *Hardware) String() string {
	kind := "not a GPU"
	if h.GPU {
		kind = "GPU"
	}
	return fmt.Sprintf("%s (%s, %s, %.1f GiB)", h.Name, h.Platform, kind, float64(h.Memory)/(1<<30))
}

// List loads the drivers on first use, and returns their devices: discrete GPUs, then integrated
// ones, then the rest, and within each the one with most memory first. Finding none is an error.
var List = sync.OnceValues(func() ([]*Hardware, error) {
	defer guardSignals()()
	err := load(func(path *C.char) *C.char { return C.hr_cl_load(path) }, "libOpenCL.so.1", "/System/Library/Frameworks/OpenCL.framework/OpenCL")
	if err != nil {
		return nil, fmt.Errorf("the OpenCL loader is missing (%w): install it, on Debian as ocl-icd-libopencl1", err)
	}
	var all []*Hardware
	for _, platform := range handles(func(list *C.handle, most C.uint32_t, count *C.uint32_t) C.int {
		return C.hr_cl_platforms(list, most, count)
	}) {
		for _, id := range handles(func(list *C.handle, most C.uint32_t, count *C.uint32_t) C.int {
			return C.hr_cl_devices(platform, list, most, count)
		}) {
			all = append(all, describe(platform, id))
		}
	}
	if len(all) == 0 {
		return nil, errors.New("no OpenCL driver reports a device: install your GPU's driver, or pocl-opencl-icd to run OpenCL on the processor")
	}
	slices.SortStableFunc(all, preferred)
	return all, nil
})

func preferred(a, b *Hardware) int {
	rank := func(h *Hardware) int {
		switch {
		case !h.GPU:
			return 2
		case h.integrated:
			return 1
		}
		return 0
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(b.Memory, a.Memory))
}

// MayHaveGPU is false on a Linux machine whose kernel shows no GPU. It loads no driver, where List
// loads them all, with their compilers.
var MayHaveGPU = sync.OnceValue(func() bool {
	signs := []string{"/dev/dri/renderD*", "/dev/nvidia*", "/proc/driver/nvidia", "/dev/kfd", "/dev/dxg", "/dev/mali*", "/dev/kgsl*"}
	return runtime.GOOS != "linux" || slices.ContainsFunc(signs, func(pattern string) bool {
		found, _ := filepath.Glob(pattern)
		return len(found) > 0
	})
})

// CLBlast loads that library on first use, and says why it could not. Without it, the device's own
// kernels do all matrix products.
var CLBlast = sync.OnceValue(func() error {
	return load(func(path *C.char) *C.char { return C.hr_cl_load_clblast(path) }, "libclblast.so.1", "libclblast.dylib")
})

// load opens a library by the name that it has on this system.
func load(open func(path *C.char) *C.char, name, macName string) error {
	if runtime.GOOS == "darwin" {
		name = macName
	}
	path := C.CString(name)
	defer C.free(unsafe.Pointer(path))
	problem := open(path)
	if problem == nil {
		return nil
	}
	defer C.free(unsafe.Pointer(problem))
	return errors.New(C.GoString(problem))
}

var signalGuard sync.Mutex

// guardSignals returns the function that gives the Go runtime its signal handlers back.
func guardSignals() (restore func()) {
	signalGuard.Lock()
	C.hr_cl_save_signals()
	return func() {
		C.hr_cl_restore_signals()
		signalGuard.Unlock()
	}
}

// handles returns nothing on an error, which is how OpenCL reports an empty list.
func handles(get func(list *C.handle, most C.uint32_t, count *C.uint32_t) C.int) []C.handle {
	var list [64]C.handle
	var count C.uint32_t
	if get(&list[0], C.uint32_t(len(list)), &count) != 0 {
		return nil
	}
	return list[:min(int(count), len(list))]
}

func describe(platform, id C.handle) *Hardware {
	d := C.hr_cl_describe(platform, id)
	h := &Hardware{
		Name: strings.TrimSpace(C.GoString(&d.name[0])), Platform: C.GoString(&d.platform[0]),
		GPU: d.gpu != 0, Memory: uint64(d.memory), id: id, integrated: d.integrated != 0,
	}
	h.open = sync.OnceValues(func() (*engine, error) { return newEngine(h, source()) })
	return h
}

// status is an error code of OpenCL or CLBlast.
type status int

func (s status) Error() string {
	meaning, known := map[status]string{
		-2: "the device is not available", -3: "the driver has no compiler", -4: "the device's memory is full",
		-5: "the device is out of resources", -6: "the host's memory is full", -11: "the kernels do not compile",
		-14: "an earlier command failed", -36: "the queue is lost", -54: "the device's work-groups are too small",
		-61: "the buffer is larger than the device allows",
	}[s]
	if !known {
		return fmt.Sprintf("OpenCL error %d", int(s))
	}
	return fmt.Sprintf("%s (OpenCL error %d)", meaning, int(s))
}
