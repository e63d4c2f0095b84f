// Vectors of LANES floats, and the elementary functions on them.
#include <math.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

typedef float vec __attribute__((vector_size(4 * LANES)));
typedef int32_t ivec __attribute__((vector_size(4 * LANES)));
typedef uint32_t uvec __attribute__((vector_size(4 * LANES)));

// EACH steps i through n floats by whole vectors. The last may have fewer lanes `left`.
#define EACH(i, n) for (long i = 0, left = (n); left > 0; i += LANES, left -= LANES)

INLINE long least(long a, long b) { return a < b ? a : b; }
INLINE long padded(long n) { return (n + LANES - 1) / LANES * LANES; }
INLINE vec splat(float x) { return x - (vec){0}; }
INLINE vec choose(ivec mask, vec yes, vec no) { return (vec)((mask & (ivec)yes) | (~mask & (ivec)no)); }

INLINE ivec lane_numbers(void) {
	static const int32_t numbers[MAX_LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
	ivec v;
	memcpy(&v, numbers, sizeof v);
	return v;
}

#if LANES == 16
INLINE vec load_part(const float *p, long n) { return _mm512_maskz_loadu_ps((1u << n) - 1, p); }
INLINE void store_part(float *p, long n, vec v) { _mm512_mask_storeu_ps(p, (1u << n) - 1, v); }
INLINE vec vmax(vec a, vec b) { return _mm512_max_ps(a, b); }
INLINE vec vmin(vec a, vec b) { return _mm512_min_ps(a, b); }
INLINE vec vsqrt(vec a) { return _mm512_sqrt_ps(a); }
INLINE float total(vec a) { return _mm512_reduce_add_ps(a); }
INLINE vec reciprocal(vec a) {
	vec r = _mm512_rcp14_ps(a);
	return r * (2 - a * r);
}
INLINE void zip(vec a, vec b, vec *low, vec *high) {
	const ivec lanes = (lane_numbers() >> 1) + (lane_numbers() & 1) * LANES;
	*low = _mm512_permutex2var_ps(a, (__m512i)lanes, b), *high = _mm512_permutex2var_ps(a, (__m512i)(lanes + LANES / 2), b);
}
#elif LANES == 8
INLINE vec load_part(const float *p, long n) { return _mm256_maskload_ps(p, (__m256i)(lane_numbers() < (int32_t)n)); }
INLINE void store_part(float *p, long n, vec v) { _mm256_maskstore_ps(p, (__m256i)(lane_numbers() < (int32_t)n), v); }
INLINE vec vmax(vec a, vec b) { return _mm256_max_ps(a, b); }
INLINE vec vmin(vec a, vec b) { return _mm256_min_ps(a, b); }
INLINE vec vsqrt(vec a) { return _mm256_sqrt_ps(a); }
INLINE vec reciprocal(vec a) { return 1 / a; }
INLINE float total(vec a) {
	__m128 s = _mm256_castps256_ps128(a) + _mm256_extractf128_ps(a, 1);
	s += _mm_movehl_ps(s, s);
	return s[0] + s[1];
}
INLINE void zip(vec a, vec b, vec *low, vec *high) {
	const vec even = _mm256_unpacklo_ps(a, b), odd = _mm256_unpackhi_ps(a, b);
	*low = _mm256_permute2f128_ps(even, odd, 0x20), *high = _mm256_permute2f128_ps(even, odd, 0x31);
}
#else
INLINE vec load_part(const float *p, long n) { return (vec){p[0], n > 1 ? p[1] : 0, n > 2 ? p[2] : 0, 0}; }
INLINE void store_part(float *p, long n, vec v) {
	for (long i = 0; i < n; i++) p[i] = v[i];
}
INLINE vec vmax(vec a, vec b) { return choose(a > b, a, b); }
INLINE vec vmin(vec a, vec b) { return choose(a < b, a, b); }
INLINE vec vsqrt(vec a) { return (vec){sqrtf(a[0]), sqrtf(a[1]), sqrtf(a[2]), sqrtf(a[3])}; }
INLINE vec reciprocal(vec a) { return 1 / a; }
INLINE float total(vec a) { return (a[0] + a[2]) + (a[1] + a[3]); }
INLINE void zip(vec a, vec b, vec *low, vec *high) { *low = (vec){a[0], b[0], a[1], b[1]}, *high = (vec){a[2], b[2], a[3], b[3]}; }
#endif

// transpose swaps the rows and columns of a square. Each round interleaves its two halves.
INLINE void transpose(vec square[LANES]) {
#pragma GCC unroll 4
	for (int round = 1; round < LANES; round *= 2) {
		vec next[LANES];
#pragma GCC unroll 8
		for (int i = 0; i < LANES / 2; i++) zip(square[i], square[i + LANES / 2], &next[2 * i], &next[2 * i + 1]);
#pragma GCC unroll 16
		for (int i = 0; i < LANES; i++) square[i] = next[i];
	}
}

// totals returns, in each lane, the total of that row of a square, which it uses up.
INLINE vec totals(vec square[LANES]) {
#pragma GCC unroll 4
	for (int rows = LANES / 2; rows > 0; rows /= 2)
#pragma GCC unroll 8
		for (int i = 0; i < rows; i++) {
			vec low, high;
			zip(square[i], square[i + rows], &low, &high);
			square[i] = low + high;
		}
	return square[0];
}

// load reads up to `left` floats; the lanes past them are zero.
INLINE vec load(const float *p, long left) {
	if (left < LANES) return load_part(p, left);
	vec v;
	memcpy(&v, p, sizeof v);
	return v;
}

INLINE void store(float *p, long left, vec v) {
	if (left < LANES) store_part(p, left, v);
	else memcpy(p, &v, sizeof v);
}

// put stores v, or with add, adds it to what is there.
INLINE void put(float *p, long left, vec v, int add) { store(p, left, add ? v + load(p, left) : v); }

// first keeps the first `left` lanes and zeroes the rest.
INLINE vec first(vec v, long left) { return left < LANES ? choose(lane_numbers() < (int32_t)left, v, splat(0)) : v; }

// vexp splits x into k ln 2 + r and sums the series of exp(r). Its relative error is under 3e-7.
INLINE vec vexp(vec x) {
	const float rounder = 0x1.8p23f; // Adding it leaves the nearest integer in the low bits.
	x = vmin(splat(80), vmax(splat(-80), x));
	vec shifted = x * 1.44269504f + rounder, k = shifted - rounder;
	vec r = (x - k * 0.693359375f) + k * 2.12194440e-4f;
	vec sum = 1 + r * (1 + r * (1.f / 2 + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120 + r * (1.f / 720))))));
	return (vec)((uvec)sum + ((uvec)shifted << 23));
}

// vexp2 is 2^x for an x within 100 of zero, in fewer steps than vexp. The polynomial is the
// minimax fit of 2^r for r from 0 to 1, with a relative error of 1e-7.
INLINE vec vexp2(vec x) {
	x = vmax(splat(-100), x);
#if LANES == 16
	const vec r = _mm512_reduce_ps(x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC);
#else
	const float rounder = 0x1.8p23f;
	x = vmin(splat(100), x);
	const vec shifted = (x - 0.5f) + rounder, r = x - (shifted - rounder);
#endif
	const vec power = 1 + r * (0.693151312f + r * (0.24016445f + r * (0.0557999137f + r * (0.00901702952f + r * 0.00186713045f))));
#if LANES == 16
	return _mm512_scalef_ps(power, x);
#else
	return (vec)((uvec)power + ((uvec)shifted << 23));
#endif
}

// vlog splits a positive x into 2^k m, with m near 1, and sums the series of 2 atanh((m-1)/(m+1)).
INLINE vec vlog(vec x) {
	const int32_t root_half = 0x3f3504f3;
	ivec k = ((ivec)x - root_half) >> 23;
	vec m = (vec)((uvec)x - ((uvec)k << 23)), s = (m - 1) / (m + 1), q = s * s;
	return __builtin_convertvector(k, vec) * 0.693147181f + 2 * s * (1 + q * (1.f / 3 + q * (1.f / 5 + q * (1.f / 7 + q * (1.f / 9)))));
}

INLINE vec vabs(vec x) { return vmax(x, -x); }
INLINE vec vsigmoid(vec x) { return reciprocal(1 + vexp(-x)); }
INLINE vec vtanh(vec x) { return 2 * reciprocal(1 + vexp(-2 * x)) - 1; }
INLINE vec vsoftplus(vec x) { return vmax(x, splat(0)) + vlog(1 + vexp(-vabs(x))); }
