// The kernels for AVX-512. They run only where the processor has it.
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx2,fma")
#endif

#define LANES 16
#define TABLE hr_avx512
#include "all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
