// LSTM and GRU layers over whole sequences, and back through time.

static void lstm_step(float *gates, float *out, float *cells, const float *cells_before, long batch, long size) {
	for (long b = 0; b < batch; b++) EACH(j, size) {
		float *g = gates + b * 4 * size + j;
		vec in = vsigmoid(load(g, left)), forget = vsigmoid(load(g + size, left));
		vec candidate = vtanh(load(g + 2 * size, left)), show = vsigmoid(load(g + 3 * size, left));
		store(g, left, in), store(g + size, left, forget), store(g + 2 * size, left, candidate), store(g + 3 * size, left, show);
		store(cells + b * size + j, left, forget * load(cells_before + b * size + j, left) + in * candidate);
	}
	for (long b = 0; b < batch; b++) EACH(j, size)
		store(out + b * size + j, left, load(gates + (b * 4 + 3) * size + j, left) * vtanh(load(cells + b * size + j, left)));
}

static void gru_step(float *gates, float *out, const float *recurrent, const float *before, long batch, long size) {
	for (long b = 0; b < batch; b++) EACH(j, size) {
		float *g = gates + b * 3 * size + j;
		const float *h = recurrent + b * 3 * size + j;
		vec reset = vsigmoid(load(g, left) + load(h, left)), keep = vsigmoid(load(g + size, left) + load(h + size, left));
		vec candidate = vtanh(load(g + 2 * size, left) + reset * load(h + 2 * size, left));
		store(g, left, reset), store(g + size, left, keep), store(g + 2 * size, left, candidate);
		store(out + b * size + j, left, candidate + keep * (load(before + b * size + j, left) - candidate));
	}
}

static void recur(recur_args r) {
	const long wide = (r.gru ? 3 : 4) * r.size, block = r.batch * r.size;
	const mat weights = dense(r.weights, r.size, wide);
	for (long t = 0; t < r.steps; t++) {
		float *gates = r.gates + t * r.batch * wide, *out = r.out + t * block, *before = t ? out - block : r.state;
		if (r.gru) {
			float *recurrent = r.cells + t * r.batch * wide;
			product(dense(recurrent, r.batch, wide), dense(before, r.batch, r.size), weights, 0, 0);
			gru_step(gates, out, recurrent, before, r.batch, r.size);
		} else {
			float *cells = r.cells + t * block;
			product(dense(gates, r.batch, wide), dense(before, r.batch, r.size), weights, 0, 1);
			lstm_step(gates, out, cells, t ? cells - block : r.state + block, r.batch, r.size);
		}
	}
	if (!r.gru) memcpy(r.out + r.steps * block, r.cells + (r.steps - 1) * block, block * sizeof(float));
}

// The step gradients take dh and dc from the step after, and leave those for the step before,
// less the share that passes through the recurrent weights.
static void lstm_step_grad(float *gates, float *dh, float *dc, const float *dout, const float *cells, const float *cells_before, long batch, long size) {
	for (long b = 0; b < batch; b++) EACH(j, size) {
		float *g = gates + b * 4 * size + j;
		const long at = b * size + j;
		vec in = load(g, left), forget = load(g + size, left), candidate = load(g + 2 * size, left), show = load(g + 3 * size, left);
		vec shown = vtanh(load(cells + at, left)), dy = load(dh + at, left) + load(dout + at, left);
		vec dcell = load(dc + at, left) + dy * show * (1 - shown * shown);
		store(g, left, dcell * candidate * in * (1 - in));
		store(g + size, left, dcell * load(cells_before + at, left) * forget * (1 - forget));
		store(g + 2 * size, left, dcell * in * (1 - candidate * candidate));
		store(g + 3 * size, left, dy * shown * show * (1 - show));
		store(dc + at, left, dcell * forget);
	}
}

static void gru_step_grad(float *gates, float *recurrent, float *dh, const float *dout, const float *before, long batch, long size) {
	for (long b = 0; b < batch; b++) EACH(j, size) {
		float *g = gates + b * 3 * size + j, *h = recurrent + b * 3 * size + j;
		const long at = b * size + j;
		vec reset = load(g, left), keep = load(g + size, left), candidate = load(g + 2 * size, left);
		vec dy = load(dh + at, left) + load(dout + at, left);
		vec dcandidate = dy * (1 - keep) * (1 - candidate * candidate);
		vec dreset = dcandidate * load(h + 2 * size, left) * reset * (1 - reset);
		vec dkeep = dy * (load(before + at, left) - candidate) * keep * (1 - keep);
		store(g, left, dreset), store(g + size, left, dkeep), store(g + 2 * size, left, dcandidate);
		store(h, left, dreset), store(h + size, left, dkeep), store(h + 2 * size, left, dcandidate * reset);
		store(dh + at, left, dy * keep);
	}
}

// r.work holds the transposed weights in padded rows, then dh and dc.
static void recur_grad(recur_args r, float *dout, float *dstate) {
	const long wide = (r.gru ? 3 : 4) * r.size, block = r.batch * r.size;
	float *dh = r.work + wide * padded(r.size), *dc = dh + block;
	const mat back = strided(r.work, wide, r.size, padded(r.size));
	pack(r.work, transposed(dense(r.weights, r.size, wide)));
	memset(dh, 0, block * sizeof(float));
	if (!r.gru) memcpy(dc, dout + r.steps * block, block * sizeof(float));
	for (long t = r.steps - 1; t >= 0; t--) {
		float *gates = r.gates + t * r.batch * wide, *through = gates;
		if (r.gru) {
			through = r.cells + t * r.batch * wide;
			gru_step_grad(gates, through, dh, dout + t * block, t ? r.out + (t - 1) * block : r.state, r.batch, r.size);
		} else {
			float *cells = r.cells + t * block;
			lstm_step_grad(gates, dh, dc, dout + t * block, cells, t ? cells - block : r.state + block, r.batch, r.size);
		}
		padded_product(dense(dh, r.batch, r.size), dense(through, r.batch, wide), back, r.gru);
	}
	const long state = r.gru ? block : 2 * block;
	if (dstate) blend(dense(dstate, 1, state), dense(dh, 1, state), 1, 1);
}
