// Elementwise kernels. Neighbouring work-items take neighbouring elements.

#define LEAK 0.2f

KERNEL blend(MATRIX(dst), MATRIX(src), int n, int cols, int dst_rs, int dst_cs, int src_rs, int src_cs, float alpha, float beta) {
	const int i = get_global_id(0);
	if (i >= n) return;
	const int r = i / cols, c = i - r * cols;
	global float *d = AT(dst) + r * dst_rs + c * dst_cs;
	const float v = alpha * AT(src)[r * src_rs + c * src_cs];
	*d = beta == 0 ? v : v + beta * *d;
}

KERNEL multiply(MATRIX(dst), MATRIX(a), MATRIX(b), int n, int add) {
	const size_t i = get_global_id(0);
	if (i < n) put_one(AT(dst) + i, AT(a)[i] * AT(b)[i], add);
}

// activate gives each work-item a strip, because its time goes to arithmetic and not to memory.
KERNEL activate(MATRIX(y), int n, int f) {
	const int i = get_global_id(0) * STRIP;
	if (i >= n) return;
	strip x = load(AT(y) + i, n - i);
	switch (f) {
	case ACT_RELU: x = x < 0 ? 0 : x; break;
	case ACT_LEAKY: x = x < 0 ? LEAK * x : x; break;
	case ACT_ELU: x = x < 0 ? exp(x) - 1 : x; break;
	case ACT_TANH: x = TANH(x); break;
	case ACT_SIGMOID: x = SIGMOID(x); break;
	}
	put(AT(y) + i, n - i, x, 0);
}

KERNEL activate_grad(MATRIX(dx), MATRIX(dy), MATRIX(y), int n, int f, int add) {
	const size_t i = get_global_id(0);
	if (i >= n) return;
	const float y = AT(y)[i];
	float slope = 1;
	switch (f) {
	case ACT_RELU: slope = y > 0 ? 1 : 0; break;
	case ACT_LEAKY: slope = y > 0 ? 1 : LEAK; break;
	case ACT_ELU: slope = y > 0 ? 1 : y + 1; break;
	case ACT_TANH: slope = 1 - y * y; break;
	case ACT_SIGMOID: slope = y * (1 - y); break;
	}
	put_one(AT(dx) + i, AT(dy)[i] * slope, add);
}

// dropout hashes each element's index as package cpu does, so both devices drop the same elements.
KERNEL dropout(MATRIX(dst), MATRIX(src), int n, uint threshold, float scale, uint seed, int add) {
	const size_t i = get_global_id(0);
	if (i >= n) return;
	uint h = (uint)i * 0x9e3779b1u + seed;
	h = (h ^ (h >> 16)) * 0x85ebca6bu;
	h = (h ^ (h >> 13)) * 0xc2b2ae35u;
	const float kept = scale * AT(src)[i];
	put_one(AT(dst) + i, h >> 8 >= threshold ? kept : 0, add);
}
