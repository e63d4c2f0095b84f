// Routes each kernel to the build for one instruction set.
#include "kernels.h"

extern const kernel_table hr_portable;

#if defined(__x86_64__)
#include <xmmintrin.h>

extern const kernel_table hr_avx2, hr_avx512;
static const kernel_table *const tables[] = {&hr_portable, &hr_avx2, &hr_avx512};

int hr_best_isa(void) {
	if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return ISA_PORTABLE;
	return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? ISA_AVX512 : ISA_AVX2;
}

// Vanishing gradients become denormal, which many x86 processors handle a hundred times more
// slowly. Kernels flush them to zero, and hand the thread back to Go as they found it.
#define FLUSH_DENORMALS 0x8040
#define ENTER unsigned saved = _mm_getcsr(); _mm_setcsr(saved | FLUSH_DENORMALS)
#define LEAVE _mm_setcsr(saved)
#else
static const kernel_table *const tables[] = {&hr_portable};

int hr_best_isa(void) { return ISA_PORTABLE; }

#define ENTER
#define LEAVE
#endif

#define DEFINE(name, parameters, arguments) \
	void hr_##name(int isa, EXPAND parameters) { ENTER; tables[isa]->name arguments; LEAVE; }
KERNELS(DEFINE)
