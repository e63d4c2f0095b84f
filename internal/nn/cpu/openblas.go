package cpu

/*
#cgo linux LDFLAGS: -ldl
#include <dlfcn.h>
#include <stdlib.h>

enum { ROW_MAJOR = 101, AS_IS = 111, TRANSPOSED = 112 };

static void (*sgemm)(int, int, int, int, int, int, float, const float *, int, const float *, int, float, float *, int);

// Returns the name of the processor that OpenBLAS chose its kernels for, or 0 if it did not load.
static const char *load_openblas(const char *path) {
	void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
	if (!library) return 0;
	void (*set_threads)(int) = dlsym(library, "openblas_set_num_threads");
	const char *(*core)(void) = dlsym(library, "openblas_get_corename");
	int (*parallel)(void) = dlsym(library, "openblas_get_parallel");
	sgemm = dlsym(library, "cblas_sgemm");
	// The single-threaded build is not safe to call from two jobs at once.
	if (!set_threads || !core || !sgemm || !parallel || parallel() == 0) return 0;
	set_threads(1);
	return core();
}

static void call_sgemm(int ta, int tb, int m, int n, int k, float *a, int lda, float *b, int ldb, float beta, float *c, int ldc) {
	sgemm(ROW_MAJOR, ta, tb, m, n, k, 1, a, lda, b, ldb, beta, c, ldc);
}
*/
import "C"

import (
	"os"
	"strings"
	"sync"
	"unsafe"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// OpenBLAS loads the library on first use, and returns the processor that it chose its kernels
// for. It returns "" if the library is missing or HEADROOM_NO_OPENBLAS is set.
var OpenBLAS = sync.OnceValue(func() string {
	if os.Getenv("HEADROOM_NO_OPENBLAS") != "" {
		return ""
	}
	for _, name := range []string{"libopenblas.so.0", "libopenblas.dylib"} {
		path := C.CString(name)
		core := C.load_openblas(path)
		C.free(unsafe.Pointer(path))
		if core != nil {
			return C.GoString(core)
		}
	}
	return ""
})

// coreISA returns the instruction set of the kernels that OpenBLAS names by a processor. A
// release that does not know the processor that it runs on may fall back to SSE2.
func coreISA(core string) ISA {
	switch strings.ToLower(core) {
	case "skylakex", "cooperlake", "sapphirerapids":
		return AVX512
	case "haswell", "zen":
		return AVX2
	}
	return Portable
}

// OpenBLASIsNarrow reports whether OpenBLAS chose kernels for narrower vectors than this processor
// has. It is then slower than the device's own kernel, and is not used.
func OpenBLASIsNarrow() bool { return OpenBLAS() != "" && coreISA(OpenBLAS()) < Best() }

// suitsOpenBLAS reports whether a product is large enough to repay the packing that OpenBLAS
// does, and its kernels are as wide as isa. BenchmarkProduct shows where that is.
func suitsOpenBLAS(isa ISA, m, n, k int) bool {
	return min(m, n, k) >= [...]int{Portable: 16, AVX2: 256, AVX512: 256}[isa] && coreISA(OpenBLAS()) >= isa
}

// openBLASProduct reports whether it could compute c = a×b, or with add, c += a×b.
func openBLASProduct(c, a, b device.Matrix, add bool) bool {
	if OpenBLAS() == "" {
		return false
	}
	aForm, aStride := layout(a)
	bForm, bStride := layout(b)
	C.call_sgemm(aForm, bForm, C.int(c.Rows), C.int(c.Cols), C.int(a.Cols),
		ptr(a), aStride, ptr(b), bStride, C.float(flag(add)), ptr(c), C.int(c.RowStride))
	return true
}

func layout(m device.Matrix) (form, stride C.int) {
	if m.ColStride == 1 {
		return C.AS_IS, C.int(m.RowStride)
	}
	return C.TRANSPOSED, C.int(m.ColStride)
}
