// Kernels with one number per row: what mixing a few parts by a softmax needs.

static void scale_rows(mat dst, float *src, mat scales, int add) {
	WITH_WIDTH(dst.cols, for (long r = 0; r < dst.rows; r++) EACH(c, width)
		put(dst.p + r * width + c, left, scales.p[r * scales.rs] * load(src + r * width + c, left), add))
}

INLINE float dot(const float *a, const float *b, long n) {
	vec sum = splat(0);
	EACH(i, n) sum += load(a + i, left) * load(b + i, left);
	return total(sum);
}

static void dot_rows(mat dst, mat a, float *b) {
	WITH_WIDTH(a.cols, for (long r = 0; r < a.rows; r++) dst.p[r * dst.rs] = dot(a.p + r * width, b + r * width, width))
}

static void softmax(mat y, float *x) {
	for (long at = 0; at < y.rows * y.cols; at += y.cols) {
		float top = x[at];
		for (long i = at + 1; i < at + y.cols; i++) top = x[i] > top ? x[i] : top;
		for (long i = at; i < at + y.cols; i++) y.p[i] = x[i] - top;
	}
	EACH(i, y.rows * y.cols) store(y.p + i, left, vexp(load(y.p + i, left)));
	for (long at = 0; at < y.rows * y.cols; at += y.cols) {
		float sum = 0;
		for (long i = at; i < at + y.cols; i++) sum += y.p[i];
		const float scale = 1 / sum;
		for (long i = at; i < at + y.cols; i++) y.p[i] *= scale;
	}
}

static void softmax_grad(mat d, float *y) {
	for (long at = 0; at < d.rows * d.cols; at += d.cols) {
		float mean = 0;
		for (long i = at; i < at + d.cols; i++) mean += y[i] * d.p[i];
		for (long i = at; i < at + d.cols; i++) d.p[i] = y[i] * (d.p[i] - mean);
	}
}
