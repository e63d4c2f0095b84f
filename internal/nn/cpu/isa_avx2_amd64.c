// The kernels for AVX2. They run only where the processor has it.
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 8
#define TABLE hr_avx2
#include "all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
