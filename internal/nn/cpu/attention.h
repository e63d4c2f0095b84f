// Attention, one head of one sequence at a time, so that its weights never leave the cache. They
// are laid out keys × queries: vectors then run along the queries, however narrow a head is, and
// the softmax needs no horizontal sums. The gradient computes the weights again.

typedef struct {
	mat query, key, value, out;
	long width; // The queries, rounded up to whole vectors.
	float scale, share;
} head;

INLINE head head_of(attend_args a, attend_grads of, long b, long h) {
	const long size = a.key_cols / a.heads, kb = b % a.key_batch;
	const long value_size = a.shared_value ? a.value_cols : a.value_cols / a.heads, value_at = a.shared_value ? 0 : h * value_size;
	return (head){
		.query = strided(of.query + b * a.key_cols + h * size, a.queries, size, a.batch * a.key_cols),
		.key = strided(of.key + kb * a.key_cols + h * size, a.keys, size, a.key_batch * a.key_cols),
		.value = strided(of.value + kb * a.value_cols + value_at, a.keys, value_size, a.key_batch * a.value_cols),
		.out = strided(of.out + b * a.value_cols + value_at, a.queries, value_size, a.batch * a.value_cols),
		.width = padded(a.queries), .scale = 1 / sqrtf(size), .share = a.shared_value ? 1.f / a.heads : 1,
	};
}

// Scratch space: three blocks of keys × queries, copies of a head's matrices, and a factor for each query.
// The copies are needed because sequences are interleaved in memory, and rows that far apart would share a few cache sets.
typedef struct { float *weights, *sum, *dweights, *key, *value, *first, *second, *factors; } attend_work;

INLINE attend_work work_of(attend_args a) {
	const long block = a.keys * padded(a.queries), cols = padded(a.key_cols > a.value_cols ? a.key_cols : a.value_cols);
	float *key = a.work + 3 * block, *first = key + 2 * a.keys * cols;
	return (attend_work){a.work, a.work + block, a.work + 2 * block, key, key + a.keys * cols, first, first + padded(a.queries) * cols, first + 2 * padded(a.queries) * cols};
}

INLINE mat gathered(float *dst, mat m) {
	pack(dst, m);
	return strided(dst, m.rows, m.cols, padded(m.cols));
}

// weigh sets w.weights to the head's softmax before its division, and w.factors to what then gives
// each query's weights their share of the output. It is cheaper to scale the results of the weights.
static void weigh(attend_args a, head h, mat key, attend_work w) {
	const mat queries = gathered(w.first, transposed(h.query)), all = dense(queries.p, queries.rows, h.width);
	blend(all, all, h.scale * LOG2_E, 0);
	const mat weights = dense(w.weights, a.keys, h.width);
	if (a.causal || !plain_powers(weights, key, all, w.factors)) shifted_powers(weights, key, all, w.factors, a.causal ? a.keys - a.queries : a.keys);
	for (long q = 0; q < h.width; q += LANES) store(w.factors + q, LANES, h.share / load(w.factors + q, LANES));
}

// scale_by_query multiplies each row of m, which is a query's, by that query's factor.
INLINE mat scale_by_query(mat m, attend_work w) {
	for (long q = 0; q < m.rows; q++) EACH(c, m.cols) store(m.p + q * m.rs + c, left, load(m.p + q * m.rs + c, left) * w.factors[q]);
	return m;
}

// add_head adds head h's weights to w.sum, and reports whether it was the last. Heads that share
// their values are summed first, and applied once.
INLINE int add_head(attend_args a, attend_work w, long h) {
	const long width = padded(a.queries);
	for (long k = 0; k < a.keys; k++)
		for (long q = 0; q < width; q += LANES) put(w.sum + k * width + q, LANES, load(w.weights + k * width + q, LANES) * load(w.factors + q, LANES), h > 0);
	return h == a.heads - 1;
}

INLINE mat keys_by_queries(attend_args a, float *block) { return strided(block, a.keys, a.queries, padded(a.queries)); }

// Where all sequences share their keys and none is hidden, a query's sequence does not matter. So
// each head's keys are gathered once, and the queries are taken in blocks of whole vectors.
static void attend_shared_keys(attend_args a) {
	const long rows = a.queries * a.batch;
	a.batch = 1, a.queries = QUERY_BLOCK;
	const attend_work w = work_of(a);
	for (long i = 0; i < a.heads; i++) {
		const head all = head_of(a, (attend_grads){a.out, a.query, a.key, a.value}, 0, i);
		const mat key = gathered(w.key, all.key), value = gathered(w.value, all.value);
		for (long from = 0; from < rows; from += QUERY_BLOCK) {
			a.queries = least(QUERY_BLOCK, rows - from);
			const head h = head_of(a, (attend_grads){a.out + from * a.value_cols, a.query + from * a.key_cols, a.key, a.value}, 0, i);
			weigh(a, h, key, w);
			padded_product(h.out, transposed(keys_by_queries(a, w.weights)), value, 0);
			scale_by_query(h.out, w);
		}
	}
}

static void attend(attend_args a) {
	if (a.key_batch == 1 && !a.causal && !a.shared_value) {
		attend_shared_keys(a);
		return;
	}
	const attend_work w = work_of(a);
	for (long b = 0; b < a.batch; b++)
		for (long i = 0; i < a.heads; i++) {
			const head h = head_of(a, (attend_grads){a.out, a.query, a.key, a.value}, b, i);
			weigh(a, h, gathered(w.key, h.key), w);
			if (!a.shared_value) {
				padded_product(h.out, transposed(keys_by_queries(a, w.weights)), gathered(w.value, h.value), 0);
				scale_by_query(h.out, w);
			} else if (add_head(a, w, i))
				padded_product(h.out, transposed(keys_by_queries(a, w.sum)), gathered(w.value, h.value), 0);
		}
}

// through_softmax turns w.weights into the gradient of the scores.
INLINE void through_softmax(attend_args a, head h, attend_work w) {
	for (long q = 0; q < h.width; q += LANES) {
		float *p = w.weights + q, *dp = w.dweights + q;
		// Four sums, so that none waits for the one before.
		vec sums[4] = {0};
		long k = 0;
		for (; k + 4 <= a.keys; k += 4)
#pragma GCC unroll 4
			for (int i = 0; i < 4; i++) sums[i] += load(p + (k + i) * h.width, LANES) * load(dp + (k + i) * h.width, LANES);
		for (; k < a.keys; k++) sums[0] += load(p + k * h.width, LANES) * load(dp + k * h.width, LANES);
		const vec factor = load(w.factors + q, LANES), mean = (sums[0] + sums[1] + sums[2] + sums[3]) * factor / h.share, scale = factor * h.scale;
		for (k = 0; k < a.keys; k++) store(p + k * h.width, LANES, scale * load(p + k * h.width, LANES) * (load(dp + k * h.width, LANES) - mean));
	}
}

static void attend_grad(attend_args a, attend_grads g) {
	const attend_work w = work_of(a);
	for (long b = 0; b < a.batch; b++)
		for (long i = 0; i < a.heads; i++) {
			const head h = head_of(a, (attend_grads){a.out, a.query, a.key, a.value}, b, i), d = head_of(a, g, b, i);
			const mat key = gathered(w.key, h.key);
			weigh(a, h, key, w);
			if (!a.shared_value || i == 0)
				padded_product(dense(w.dweights, a.keys, h.width), gathered(w.value, h.value), gathered(w.second, transposed(d.out)), 0);
			if (!a.shared_value) padded_product(d.value, keys_by_queries(a, w.weights), scale_by_query(gathered(w.second, d.out), w), 1);
			else if (add_head(a, w, i)) padded_product(d.value, keys_by_queries(a, w.sum), gathered(w.second, d.out), 1);
			through_softmax(a, h, w);
			const mat dscores = keys_by_queries(a, w.weights);
			padded_product(d.key, dscores, gathered(w.second, h.query), 1);
			padded_product(d.query, transposed(dscores), key, 1);
		}
}
