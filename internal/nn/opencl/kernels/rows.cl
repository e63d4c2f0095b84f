// Kernels with a work-item for each row.

KERNEL scale_rows(MATRIX(dst), MATRIX(src), MATRIX(scales), int rows, int cols, int scales_rs, int add) {
	const int r = get_global_id(0);
	if (r >= rows) return;
	const float scale = AT(scales)[r * scales_rs];
	EACH(c, cols) put(AT(dst) + r * cols + c, left, scale * load(AT(src) + r * cols + c, left), add);
}

KERNEL dot_rows(MATRIX(dst), MATRIX(a), MATRIX(b), int rows, int cols, int dst_rs) {
	const int r = get_global_id(0);
	if (r < rows) AT(dst)[r * dst_rs] = dot_row(AT(a) + r * cols, AT(b) + r * cols, cols);
}

INLINE float greatest(strip v) {
	const float8 eight = fmax(v.lo, v.hi);
	const float4 four = fmax(eight.lo, eight.hi);
	return fmax(fmax(four.s0, four.s1), fmax(four.s2, four.s3));
}

// softmax sets y to share × softmax(scale × x). If steps is positive, the rows go through that many
// steps again and again, with per_step rows in each, and a row does not see one of the last
// columns for each step after its own.
KERNEL softmax(MATRIX(y), MATRIX(x), int rows, int cols, float scale, float share, int steps, int per_step) {
	const int r = get_global_id(0);
	if (r >= rows) return;
	global float *x = AT(x) + r * cols, *y = AT(y) + r * cols;
	const int seen = steps > 0 ? cols - steps + 1 + r / per_step % steps : cols;
	strip tops = -INFINITY, sums = 0;
	EACH(c, seen) {
		const strip v = first(vload16(0, x + c), left, -INFINITY);
		tops = v > tops ? v : tops;
	}
	const float top = greatest(tops);
	EACH(c, seen) {
		const strip e = first(exp(first(vload16(0, x + c) - top, left, 0) * scale), left, 0);
		put(y + c, left, e, 0);
		sums += e;
	}
	const float factor = share / total(sums);
	EACH(c, cols) put(y + c, left, factor * load(y + c, seen - c), 0);
}

// softmax_grad turns d, the gradient of softmax's y, into that of its x.
KERNEL softmax_grad(MATRIX(d), MATRIX(y), int rows, int cols, float scale, float share) {
	const int r = get_global_id(0);
	if (r >= rows) return;
	global float *d = AT(d) + r * cols, *y = AT(y) + r * cols;
	const float mean = dot_row(d, y, cols) / share;
	EACH(c, cols) put(d + c, left, scale * load(y + c, left) * (load(d + c, left) - mean), 0);
}
