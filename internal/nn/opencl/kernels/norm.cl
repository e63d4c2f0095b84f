// Gating, residual sum and layer normalisation, with a work-item for each row.

#define NORM_EPSILON 1e-5f

KERNEL norm(MATRIX(out), MATRIX(x), MATRIX(skip), MATRIX(gain), MATRIX(bias), MATRIX(stats), int rows, int cols, int x_cols) {
	const int r = get_global_id(0);
	if (r >= rows) return;
	global float *out = AT(out) + r * cols, *x = AT(x) + r * x_cols;
	strip sums = 0, squares = 0;
	EACH(c, cols) {
		strip v = load(x + c, left);
		if (x_cols > cols) v *= SIGMOID(load(x + cols + c, left));
		v += load(AT(skip) + r * cols + c, left);
		put(out + c, left, v, 0);
		sums += v;
	}
	const float mean = total(sums) / cols;
	EACH(c, cols) {
		const strip d = first(vload16(0, out + c) - mean, left, 0);
		squares += d * d;
	}
	const float scale = rsqrt(total(squares) / cols + NORM_EPSILON);
	EACH(c, cols) put(out + c, left, (load(out + c, left) - mean) * scale * load(AT(gain) + c, left) + load(AT(bias) + c, left), 0);
	vstore2((float2)(mean, scale), r, AT(stats));
}

// norm_grad leaves in terms each row's share of the gain's gradient, for sum_rows to add up.
// It uses gates as scratch space.
KERNEL norm_grad(MATRIX(x), MATRIX(skip), MATRIX(gain), MATRIX(stats), MATRIX(dout), MATRIX(dx), MATRIX(dskip), MATRIX(terms), MATRIX(gates),
                 int rows, int cols, int x_cols, int add_x, int add_skip) {
	const int r = get_global_id(0);
	if (r >= rows) return;
	global float *x = AT(x) + r * x_cols, *dx = AT(dx) + r * x_cols;
	global float *dout = AT(dout) + r * cols, *terms = AT(terms) + r * cols, *gates = AT(gates) + r * cols;
	const float mean = AT(stats)[2 * r], scale = AT(stats)[2 * r + 1];
	strip sums = 0, products = 0;
	EACH(c, cols) {
		strip v = load(x + c, left);
		if (x_cols > cols) {
			const strip gate = SIGMOID(load(x + cols + c, left));
			put(gates + c, left, gate, 0);
			v *= gate;
		}
		const strip unit = (v + load(AT(skip) + r * cols + c, left) - mean) * scale;
		const strip scaled = load(dout + c, left) * load(AT(gain) + c, left);
		put(terms + c, left, unit, 0);
		sums += scaled, products += scaled * unit;
	}
	const float mean_grad = total(sums) / cols, mean_product = total(products) / cols;
	EACH(c, cols) {
		const strip dy = load(dout + c, left), unit = load(terms + c, left);
		strip d = (dy * load(AT(gain) + c, left) - mean_grad - unit * mean_product) * scale;
		put(terms + c, left, dy * unit, 0);
		if (HAS(dskip)) put(AT(dskip) + r * cols + c, left, d, add_skip);
		if (x_cols > cols) {
			const strip gate = load(gates + c, left);
			d *= gate;
			put(dx + cols + c, left, d * load(x + c, left) * (1 - gate), add_x);
		}
		put(dx + c, left, d, add_x);
	}
}
