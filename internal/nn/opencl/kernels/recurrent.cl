// LSTM and GRU layers. A work-group carries one sequence through all its steps, so that a layer is
// one launch. Its work-items share out the units, four at a time, and meet once in each step.

#define RECURRENCE MATRIX(gates), MATRIX(weights), MATRIX(state), MATRIX(out), MATRIX(cells)
#define EACH_FOUR(j, n) for (int j = 4 * get_local_id(0), left = (n) - j; left > 0; j += 4 * GROUP, left -= 4 * GROUP)

// Lanes past the last unit hold anything, and are never stored.
INLINE float4 four(global const float *p) { return vload4(0, p); }

INLINE void put_four(global float *p, int left, float4 v) {
	if (left >= 4) {
		vstore4(v, 0, p);
		return;
	}
	p[0] = v.s0;
	if (left > 1) p[1] = v.s1;
	if (left > 2) p[2] = v.s2;
}

// A strip holds four units of each gate in turn. A GRU's fourth quarter is unused.
INLINE strip load_gates(global const float *p, int size, int gru) {
	return (strip)(four(p), four(p + size), four(p + 2 * size), gru ? (float4)0 : four(p + 3 * size));
}

INLINE void put_gates(global float *p, int size, int left, int gru, strip v) {
	put_four(p, left, v.s0123), put_four(p + size, left, v.s4567), put_four(p + 2 * size, left, v.s89ab);
	if (!gru) put_four(p + 3 * size, left, v.scdef);
}

KERNEL recur(RECURRENCE, int steps, int batch, int size, int gru) {
	const int b = get_group_id(0), wide = (gru ? 3 : 4) * size, block = batch * size;
	for (int t = 0; t < steps; t++) {
		const int row = t * batch + b;
		global float *out = AT(out) + row * size, *before = t ? out - block : AT(state) + b * size;
		EACH_FOUR(j, size) {
			strip g = load_gates(AT(gates) + row * wide + j, size, gru), recurrent = 0;
			for (int k = 0; k < size; k++) recurrent += before[k] * load_gates(AT(weights) + k * wide + j, size, gru);
			if (gru) {
				g.lo = SIGMOID(g.lo + recurrent.lo);
				g.s89ab = TANH(g.s89ab + g.s0123 * recurrent.s89ab);
				put_gates(AT(cells) + row * wide + j, size, left, gru, recurrent);
				put_four(out + j, left, g.s89ab + g.s4567 * (four(before + j) - g.s89ab));
			} else {
				g += recurrent;
				g.s89ab *= 2;
				g = SIGMOID(g);
				g.s89ab = 2 * g.s89ab - 1;
				global float *cells = AT(cells) + row * size + j;
				const float4 cell = g.s4567 * four(t ? cells - block : before + block + j) + g.s0123 * g.s89ab;
				put_four(cells, left, cell), put_four(out + j, left, g.scdef * TANH(cell));
				if (t == steps - 1) put_four(out + block + j, left, cell);
			}
			put_gates(AT(gates) + row * wide + j, size, left, gru, g);
		}
		barrier(CLK_GLOBAL_MEM_FENCE);
	}
}

// recur_grad keeps in carried the gradient of the state between two steps, laid out as a state. The
// host sets it to that of the last state, and reads from it that of the first.
KERNEL recur_grad(RECURRENCE, MATRIX(dout), MATRIX(carried), int steps, int batch, int size, int gru) {
	const int b = get_group_id(0), wide = (gru ? 3 : 4) * size, block = batch * size;
	for (int t = steps - 1; t >= 0; t--) {
		const int row = t * batch + b;
		global float *dh = AT(carried) + b * size, *gates = AT(gates) + row * wide, *through = gru ? AT(cells) + row * wide : gates;
		EACH_FOUR(j, size) {
			const strip g = load_gates(gates + j, size, gru);
			const float4 dy = four(dh + j) + four(AT(dout) + row * size + j), candidate = g.s89ab;
			strip d = 0;
			if (gru) {
				const float4 before = four((t ? AT(out) + row * size - block : AT(state) + b * size) + j), reset = g.s0123, keep = g.s4567;
				d.s89ab = dy * (1 - keep) * (1 - candidate * candidate);
				d.s0123 = d.s89ab * four(through + 2 * size + j) * reset * (1 - reset);
				d.s4567 = dy * (before - candidate) * keep * (1 - keep);
				put_gates(through + j, size, left, gru, (strip)(d.lo, d.s89ab * reset, (float4)0));
				put_four(dh + j, left, dy * keep);
			} else {
				global float *cells = AT(cells) + row * size + j;
				const float4 in = g.s0123, forget = g.s4567, show = g.scdef, shown = TANH(four(cells));
				const float4 dcell = four(dh + block + j) + dy * show * (1 - shown * shown);
				d.s0123 = dcell * candidate * in * (1 - in);
				d.s4567 = dcell * four(t ? cells - block : AT(state) + block + b * size + j) * forget * (1 - forget);
				d.s89ab = dcell * in * (1 - candidate * candidate);
				d.scdef = dy * shown * show * (1 - show);
				put_four(dh + block + j, left, dcell * forget);
			}
			put_gates(gates + j, size, left, gru, d);
		}
		barrier(CLK_GLOBAL_MEM_FENCE);
		EACH_FOUR(j, size)
			for (int k = j; k < j + min(left, 4); k++) put_one(dh + k, dot_row(through, AT(weights) + k * wide, wide), gru);
	}
}
