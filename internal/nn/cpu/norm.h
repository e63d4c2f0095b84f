// Gating, residual sum and layer normalisation in one pass. Rows are taken a block at a time and
// each stage runs over the whole block, so that no row waits for its own horizontal sums.

#define NORM_EPSILON 1e-5f
#define NORM_BLOCK 16

// WITH_WIDTH gives the compiler the usual widths as constants.
#define WITH_WIDTH(cols, call) \
	switch (cols) { \
	case 16: { const long width = 16; call; break; } \
	case 32: { const long width = 32; call; break; } \
	default: { const long width = cols; call; } \
	}

INLINE void norm_rows(const norm_args n, const long cols) {
	const long x_cols = n.gated ? 2 * cols : cols;
	const float share = 1.f / cols;
	for (long from = 0; from < n.rows; from += NORM_BLOCK) {
		const long to = least(n.rows, from + NORM_BLOCK);
		for (long r = from; r < to; r++) EACH(c, cols) {
			vec v = load(n.x + r * x_cols + c, left);
			if (n.gated) v *= vsigmoid(load(n.x + r * x_cols + cols + c, left));
			v += load(n.skip + r * cols + c, left);
			store(n.out + r * cols + c, left, v);
		}
		for (long r = from; r < to; r++) {
			vec sum = splat(0);
			EACH(c, cols) sum += load(n.out + r * cols + c, left);
			n.stats[2 * r] = total(sum) * share;
		}
		for (long r = from; r < to; r++) {
			vec squares = splat(0);
			EACH(c, cols) {
				vec d = first(load(n.out + r * cols + c, left) - n.stats[2 * r], left);
				squares += d * d;
			}
			n.stats[2 * r + 1] = 1 / sqrtf(total(squares) * share + NORM_EPSILON);
		}
		// Backwards, because a partial store stalls a load that overlaps it, even in masked lanes.
		for (long r = to - 1; r >= from; r--) EACH(c, cols) {
			vec unit = (load(n.out + r * cols + c, left) - n.stats[2 * r]) * n.stats[2 * r + 1];
			store(n.out + r * cols + c, left, unit * load(n.gain + c, left) + load(n.bias + c, left));
		}
	}
}

static void norm(norm_args n) { WITH_WIDTH(n.cols, norm_rows(n, width)) }

INLINE void norm_grad_rows(const norm_args n, const norm_grads g, const long cols) {
	const long x_cols = n.gated ? 2 * cols : cols, vectors = padded(cols) / LANES;
	const float share = 1.f / cols;
	vec units[NORM_BLOCK][vectors], gates[NORM_BLOCK][vectors], dgain[vectors], dbias[vectors];
	float mean_grad[NORM_BLOCK], mean_product[NORM_BLOCK];
	for (long v = 0; v < vectors; v++) dgain[v] = dbias[v] = splat(0);
	for (long from = 0; from < n.rows; from += NORM_BLOCK) {
		const long count = least(n.rows - from, NORM_BLOCK);
		for (long i = 0, r = from; i < count; i++, r++) EACH(c, cols) {
			vec v = load(n.x + r * x_cols + c, left);
			if (n.gated) v *= gates[i][c / LANES] = vsigmoid(load(n.x + r * x_cols + cols + c, left));
			v += load(n.skip + r * cols + c, left);
			units[i][c / LANES] = (v - n.stats[2 * r]) * n.stats[2 * r + 1];
		}
		for (long i = 0, r = from; i < count; i++, r++) {
			vec sum = splat(0), products = splat(0);
			EACH(c, cols) {
				vec dy = load(g.out + r * cols + c, left), unit = units[i][c / LANES], scaled = dy * load(n.gain + c, left);
				dgain[c / LANES] += dy * unit, dbias[c / LANES] += dy;
				sum += scaled, products += scaled * unit;
			}
			mean_grad[i] = total(sum) * share, mean_product[i] = total(products) * share;
		}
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
