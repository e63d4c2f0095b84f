// Elementwise kernels.

#define LEAK 0.2f

static void multiply(float *dst, float *a, float *b, long n, int add) {
	EACH(i, n) put(dst + i, left, load(a + i, left) * load(b + i, left), add);
}

static void activate(int f, float *y, long n) {
	const vec zero = splat(0);
#define APPLY(result) EACH(i, n) { vec x = load(y + i, left); store(y + i, left, result); } break
	switch (f) {
	case ACT_RELU: APPLY(vmax(zero, x));
	case ACT_LEAKY: APPLY(vmax(LEAK * x, x));
	case ACT_ELU: APPLY(choose(x > zero, x, vexp(x) - 1));
	case ACT_TANH: APPLY(vtanh(x));
	case ACT_SIGMOID: APPLY(vsigmoid(x));
	}
#undef APPLY
}

static void activate_grad(int f, float *dx, float *dy, float *result, long n, int add) {
	const vec zero = splat(0), one = splat(1);
#define APPLY(slope) EACH(i, n) { vec y = load(result + i, left); put(dx + i, left, load(dy + i, left) * (slope), add); } break
	switch (f) {
	case ACT_RELU: APPLY(choose(y > zero, one, zero));
	case ACT_LEAKY: APPLY(choose(y > zero, one, splat(LEAK)));
	case ACT_ELU: APPLY(vmin(y + 1, one));
	case ACT_TANH: APPLY(1 - y * y);
	case ACT_SIGMOID: APPLY(y * (1 - y));
	default: blend(dense(dx, 1, n), dense(dy, 1, n), 1, add);
	}
#undef APPLY
}

// dropout hashes each element's index, so the gradient finds the same mask without storing it.
static void dropout(float *dst, float *src, long n, float rate, uint32_t seed, int add) {
	const int32_t threshold = (int32_t)(rate * 0x1p24f);
	const float scale = 1 / (1 - rate);
	EACH(i, n) {
		uvec h = ((uvec)lane_numbers() + (uint32_t)i) * 0x9e3779b1u + seed;
		h = (h ^ (h >> 16)) * 0x85ebca6bu;
		h = (h ^ (h >> 13)) * 0xc2b2ae35u;
		put(dst + i, left, choose((ivec)(h >> 8) >= threshold, scale * load(src + i, left), splat(0)), add);
	}
}
