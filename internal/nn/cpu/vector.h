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
#endif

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
