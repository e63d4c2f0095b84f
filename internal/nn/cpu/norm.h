// Gating, residual sum and layer normalisation in one pass. Rows are taken a block at a time and
// each stage runs over the whole block, whose rows then have their sums in the lanes of one vector.

#define NORM_EPSILON 1e-5f
#define NORM_BLOCK LANES

// WITH_WIDTH gives the compiler the usual widths as constants.
#define WITH_WIDTH(cols, call) \
	switch (cols) { \
	case 16: { const long width = 16; call; break; } \
	case 32: { const long width = 32; call; break; } \
	case 64: { const long width = 64; call; break; } \
	default: { const long width = cols; call; } \
	}

INLINE void norm_rows(const norm_args n, const long cols) {
	const long x_cols = n.gated ? 2 * cols : cols;
	const float share = 1.f / cols;
	vec values[NORM_BLOCK][padded(cols) / LANES];
	for (long from = 0; from < n.rows; from += NORM_BLOCK) {
		const long count = least(n.rows - from, NORM_BLOCK);
		vec sums[NORM_BLOCK];
		for (long i = count; i < NORM_BLOCK; i++) sums[i] = splat(0);
		for (long i = 0, r = from; i < count; i++, r++) {
			vec sum = splat(0);
			EACH(c, cols) {
				vec v = load(n.x + r * x_cols + c, left);
				if (n.gated) v *= vsigmoid(load(n.x + r * x_cols + cols + c, left));
				sum += values[i][c / LANES] = v + load(n.skip + r * cols + c, left);
			}
			sums[i] = sum;
		}
		const vec means = totals(sums) * share;
		for (long i = 0; i < count; i++) {
			vec squares = splat(0);
			EACH(c, cols) {
				const vec d = values[i][c / LANES] = first(values[i][c / LANES] - means[i], left);
				squares += d * d;
			}
			sums[i] = squares;
		}
		for (long i = count; i < NORM_BLOCK; i++) sums[i] = splat(0);
		const vec scales = 1 / vsqrt(totals(sums) * share + NORM_EPSILON);
		for (long i = 0, r = from; i < count; i++, r++) {
			n.stats[2 * r] = means[i], n.stats[2 * r + 1] = scales[i];
			EACH(c, cols) store(n.out + r * cols + c, left, values[i][c / LANES] * scales[i] * load(n.gain + c, left) + load(n.bias + c, left));
		}
	}
}

static void norm(norm_args n) { WITH_WIDTH(n.cols, norm_rows(n, width)) }

INLINE void norm_grad_rows(const norm_args n, const norm_grads g, const long cols) {
	const long x_cols = n.gated ? 2 * cols : cols, vectors = padded(cols) / LANES;
	const float share = 1.f / cols;
	vec units[NORM_BLOCK][vectors], gates[NORM_BLOCK][vectors], dgain[vectors], dbias[vectors];
	for (long v = 0; v < vectors; v++) dgain[v] = dbias[v] = splat(0);
	for (long from = 0; from < n.rows; from += NORM_BLOCK) {
		const long count = least(n.rows - from, NORM_BLOCK);
		for (long i = 0, r = from; i < count; i++, r++) EACH(c, cols) {
			vec v = load(n.x + r * x_cols + c, left);
			if (n.gated) v *= gates[i][c / LANES] = vsigmoid(load(n.x + r * x_cols + cols + c, left));
			v += load(n.skip + r * cols + c, left);
			units[i][c / LANES] = (v - n.stats[2 * r]) * n.stats[2 * r + 1];
		}
		vec grad_sums[NORM_BLOCK], product_sums[NORM_BLOCK];
		for (long i = count; i < NORM_BLOCK; i++) grad_sums[i] = product_sums[i] = splat(0);
		for (long i = 0, r = from; i < count; i++, r++) {
			vec sum = splat(0), products = splat(0);
			EACH(c, cols) {
				vec dy = load(g.out + r * cols + c, left), unit = units[i][c / LANES], scaled = dy * load(n.gain + c, left);
				dgain[c / LANES] += dy * unit, dbias[c / LANES] += dy;
				sum += scaled, products += scaled * unit;
			}
			grad_sums[i] = sum, product_sums[i] = products;
		}
		const vec mean_grad = totals(grad_sums) * share, mean_product = totals(product_sums) * share;
		for (long i = 0, r = from; i < count; i++, r++) EACH(c, cols) {
			vec scaled = load(g.out + r * cols + c, left) * load(n.gain + c, left);
			vec d = (scaled - mean_grad[i] - units[i][c / LANES] * mean_product[i]) * n.stats[2 * r + 1];
			if (g.skip) put(g.skip + r * cols + c, left, d, g.add_skip);
			if (n.gated) {
				vec gate = gates[i][c / LANES];
				d *= gate;
				put(g.x + r * x_cols + cols + c, left, d * load(n.x + r * x_cols + c, left) * (1 - gate), g.add_x);
			}
			put(g.x + r * x_cols + c, left, d, g.add_x);
		}
	}
	if (g.gain) EACH(c, cols) put(g.gain + c, left, dgain[c / LANES], 1), put(g.bias + c, left, dbias[c / LANES], 1);
}

static void norm_grad(norm_args n, norm_grads g) { WITH_WIDTH(n.cols, norm_grad_rows(n, g, width)) }
