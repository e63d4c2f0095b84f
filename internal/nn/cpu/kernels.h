// The kernels' interface. Package device documents what each does.
#ifndef HEADROOM_KERNELS_H
#define HEADROOM_KERNELS_H

#include <stdint.h>

// An absent matrix has p == 0.
typedef struct { float *p; long rows, cols, rs, cs; } mat;

enum { ISA_PORTABLE, ISA_AVX2, ISA_AVX512 };
enum { ACT_IDENTITY, ACT_RELU, ACT_LEAKY, ACT_ELU, ACT_TANH, ACT_SIGMOID };
enum { LOSS_SQUARED, LOSS_ABSOLUTE, LOSS_PINBALL, LOSS_STUDENT_T, LOSS_UNIT_NORM };
enum { RULE_ADAMW, RULE_MADGRAD };

// MAX_LANES is the widest vector; scratch sizes are rounded up to it.
#define MAX_LANES 16
// QUERY_BLOCK is the least number of queries that attention's scratch space must allow for.
#define QUERY_BLOCK 48

typedef struct { float *out, *x, *skip, *gain, *bias, *stats; long rows, cols; int gated; } norm_args;
typedef struct { float *out, *x, *skip, *gain, *bias; int add_x, add_skip; } norm_grads;
typedef struct { float *gates, *weights, *state, *out, *cells, *work; long steps, batch, size; int gru; } recur_args;
typedef struct {
	float *out, *query, *key, *value, *work;
	long queries, keys, batch, key_batch, heads, key_cols, value_cols;
	int causal, shared_value;
} attend_args;
typedef struct { float *out, *query, *key, *value; } attend_grads;
typedef struct { float *out, *grad, *prediction, *target, *weight, *levels; long rows, cols; int kind; } loss_args;
typedef struct {
	float *weights, *grad, *first, *second, *initial;
	long n, step;
	float rate, momentum, beta2, epsilon, decay, clip;
	int rule;
} update_args;

#define EXPAND(...) __VA_ARGS__

// KERNELS calls K(name, parameters, arguments) for each kernel.
#define KERNELS(K) \
	K(blend, (mat dst, mat src, float alpha, float beta), (dst, src, alpha, beta)) \
	K(product, (mat c, mat a, mat b, float *bias, int add), (c, a, b, bias, add)) \
	K(sum_rows, (float *dst, float *src, long rows, long cols), (dst, src, rows, cols)) \
	K(multiply, (float *dst, float *a, float *b, long n, int add), (dst, a, b, n, add)) \
	K(activate, (int f, float *y, long n), (f, y, n)) \
	K(activate_grad, (int f, float *dx, float *dy, float *y, long n, int add), (f, dx, dy, y, n, add)) \
	K(dropout, (float *dst, float *src, long n, float rate, uint32_t seed, int add), (dst, src, n, rate, seed, add)) \
	K(norm, (norm_args n), (n)) \
	K(norm_grad, (norm_args n, norm_grads g), (n, g)) \
	K(scale_rows, (mat dst, float *src, mat scales, int add), (dst, src, scales, add)) \
	K(dot_rows, (mat dst, mat a, float *b), (dst, a, b)) \
	K(softmax, (mat y, float *x), (y, x)) \
	K(softmax_grad, (mat d, float *y), (d, y)) \
	K(recur, (recur_args r), (r)) \
	K(recur_grad, (recur_args r, float *dout, float *dstate), (r, dout, dstate)) \
	K(attend, (attend_args a), (a)) \
	K(attend_grad, (attend_args a, attend_grads g), (a, g)) \
	K(sample_student_t, (float *dst, float *raw, float *uniform, long rows), (dst, raw, uniform, rows)) \
	K(loss, (loss_args l), (l)) \
	K(update, (update_args u), (u))

#define DECLARE(name, parameters, arguments) void hr_##name(int isa, EXPAND parameters);
KERNELS(DECLARE)
#undef DECLARE

#define FIELD(name, parameters, arguments) void (*name) parameters;
typedef struct { KERNELS(FIELD) } kernel_table;
#undef FIELD

int hr_best_isa(void);

#endif
