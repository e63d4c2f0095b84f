package opencl

// #include <stdlib.h>
// #include "binding.h"
import "C"

import (
	"embed"
	"fmt"
	"math"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// The kernels know these by the same names, in capitals.
const (
	// group is the size of every work-group: a whole number of warps or wavefronts on any GPU.
	group = 64
	// strip is the number of floats in the kernels' vectors.
	strip = 16
	// tile is the number of rows that a group of deep_product takes.
	tile = 4
)

//go:embed kernels/*.cl
var kernelFiles embed.FS

func source() string {
	var text strings.Builder
	for _, constant := range []struct {
		name  string
		value int
	}{
		{"GROUP", group}, {"STRIP", strip}, {"TILE", tile}, {"RULE_MADGRAD", int(device.MADGRAD)},
		{"ACT_RELU", int(device.ReLU)}, {"ACT_LEAKY", int(device.LeakyReLU)}, {"ACT_ELU", int(device.ELU)},
		{"ACT_TANH", int(device.Tanh)}, {"ACT_SIGMOID", int(device.Sigmoid)},
		{"LOSS_SQUARED", int(device.Squared)}, {"LOSS_PINBALL", int(device.Pinball)},
		{"LOSS_STUDENT_T", int(device.StudentT)}, {"LOSS_UNIT_NORM", int(device.UnitNorm)},
	} {
		fmt.Fprintf(&text, "#define %s %d\n", constant.name, constant.value)
	}
	for _, name := range []string{"prelude", "product", "pointwise", "rows", "norm", "recurrent", "loss", "update"} {
		// A file that was not embedded shows as a kernel that is missing.
		code, _ := kernelFiles.ReadFile("kernels/" + name + ".cl")
		fmt.Fprintf(&text, "#line 1 \"%s.cl\"\n%s", name, code)
	}
	return text.String()
}

// engine is what all networks on one Hardware share, for as long as the process lives: the
// context, the compiled kernels, one queue and the scratch memory. A network then costs only its buffers.
type engine struct {
	name    string
	session C.session

	// held is the number of bytes in buffers, and sinceCollection of those allocated lately.
	held, sinceCollection atomic.Int64

	// The lock is held while the kernels of one operation are queued. The queue runs them in
	// order, so they have the scratch memory to themselves.
	sync.Mutex
	kernels map[string]C.handle
	launch  C.launch
	scratch device.Matrix
}

func newEngine(h *Hardware, code string) (*engine, error) {
	defer guardSignals()()
	e := &engine{name: h.Name, kernels: map[string]C.handle{}}
	// Without -w, some drivers print a count of warnings on the process's standard error.
	text, options := C.CString(code), C.CString("-w -cl-denorms-are-zero")
	defer C.free(unsafe.Pointer(text))
	defer C.free(unsafe.Pointer(options))
	var log [1024]C.char
	if code := C.hr_cl_open(&e.session, h.id, text, options, &log[0], C.size_t(len(log))); code != 0 {
		err := fmt.Errorf("open %s: %w", h.Name, status(code))
		if words := strings.Fields(C.GoString(&log[0])); len(words) > 0 {
			err = fmt.Errorf("%w: %s", err, strings.Join(words, " "))
		}
		return nil, err
	}
	return e, nil
}

// collectEvery is the number of bytes allocated between two collections of garbage. The Go runtime
// does not see device memory, and might not look for unreachable buffers until the device is full.
const collectEvery = 256 << 20

func (e *engine) alloc(floats int) (*device.Memory, C.int) {
	// Kernels index with 32 bits, and read whole strips.
	const invalidBufferSize = -61
	if floats += strip; floats > math.MaxInt32 {
		return nil, invalidBufferSize
	}
	bytes := 4 * int64(floats)
	if e.sinceCollection.Add(bytes) > collectEvery {
		e.sinceCollection.Store(0)
		runtime.GC()
	}
	var buffer C.handle
	if code := C.hr_cl_alloc(e.session, C.size_t(floats), &buffer); code != 0 {
		// Have the next job find the memory of those that have ended.
		runtime.GC()
		return nil, code
	}
	e.held.Add(bytes)
	memory := &device.Memory{Handle: uintptr(buffer)}
	// OpenCL keeps a freed buffer until the commands that use it have run.
	runtime.AddCleanup(memory, func(buffer C.handle) {
		C.hr_cl_free(buffer)
		e.held.Add(-bytes)
	}, buffer)
	return memory, 0
}

// grid counts work-groups in three dimensions.
type grid [3]int

// items returns the grid with a work-item for each of n things.
func items(n int) grid { return grid{cover(n, group), 1, 1} }

// cover returns the number of parts of a size that cover n.
func cover(n, size int) int { return (n + size - 1) / size }

// matrices are a kernel's first arguments. The others are words: ints, or the bits of floats.
type matrices = []device.Matrix

func bits(x float32) int { return int(math.Float32bits(x)) }

func flag(set bool) int {
	if set {
		return 1
	}
	return 0
}

// enqueue needs the lock.
func (e *engine) enqueue(name string, groups grid, views matrices, words []int) C.int {
	kernel, code := e.kernel(name)
	if code != 0 {
		return code
	}
	l := &e.launch
	l.group, l.view_count, l.word_count = group, C.int(len(views)), C.int(len(words))
	for i, count := range groups {
		l.groups[i] = C.size_t(count)
	}
	for i, m := range views {
		l.views[i] = view(m)
	}
	for i, word := range words {
		l.words[i] = C.uint32_t(word)
	}
	defer runtime.KeepAlive(views)
	return C.hr_cl_launch(e.session, kernel, l)
}

func (e *engine) kernel(name string) (C.handle, C.int) {
	if kernel, made := e.kernels[name]; made {
		return kernel, 0
	}
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	var kernel C.handle
	code := C.hr_cl_kernel(e.session, text, &kernel)
	if code == 0 {
		e.kernels[name] = kernel
	}
	return kernel, code
}

// view does not keep m's memory alive: its caller must.
func view(m device.Matrix) C.view {
	if !m.Present() {
		return C.view{}
	}
	return C.view{buffer: C.handle(m.Memory.Handle), offset: C.int32_t(m.Offset)}
}
