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

// Scratch space: three blocks of keys × queries, and copies of a head's matrices. Sequences are
// interleaved in memory, and rows that far apart would share a few cache sets.
typedef struct { float *weights, *sum, *dweights, *key, *value, *first, *second; } attend_work;

INLINE attend_work work_of(attend_args a) {
	const long block = a.keys * padded(a.queries), cols = padded(a.key_cols > a.value_cols ? a.key_cols : a.value_cols);
	float *key = a.work + 3 * block, *first = key + 2 * a.keys * cols;
	return (attend_work){a.work, a.work + block, a.work + 2 * block, key, key + a.keys * cols, first, first + padded(a.queries) * cols};
}

INLINE mat gathered(float *dst, mat m) {
	pack(dst, m);
	return strided(dst, m.rows, m.cols, padded(m.cols));
}

// weigh sets w.weights to the head's softmax, times its share of the output.
static void weigh(attend_args a, head h, mat key, attend_work w) {
	padded_product(dense(w.weights, a.keys, h.width), key, gathered(w.first, transposed(h.query)), 0);
	const long before = a.keys - a.queries;
	for (long q = 0; q < h.width; q += LANES) {
		float *column = w.weights + q;
		const long all_see = a.causal ? least(a.keys, before + q + 1) : a.keys, any_sees = a.causal ? least(a.keys, before + q + LANES) : a.keys;
		for (long k = all_see; k < any_sees; k++)
			store(column + k * h.width, LANES, choose(lane_numbers() >= (int32_t)(k - before - q), load(column + k * h.width, LANES), splat(-1e30f)));
		vec top = load(column, LANES), odd_top = top, sum = splat(0);
		for (long k = any_sees - 1; k > 0; k -= 2)
			top = vmax(top, load(column + k * h.width, LANES)), odd_top = vmax(odd_top, load(column + (k - 1) * h.width, LANES));
		top = vmax(top, odd_top);
		for (long k = 0; k < any_sees; k++) {
			vec e = vexp((load(column + k * h.width, LANES) - top) * h.scale);
			store(column + k * h.width, LANES, e);
			sum += e;
		}
		const vec factor = h.share / sum;
		for (long k = 0; k < a.keys; k++) store(column + k * h.width, LANES, k < any_sees ? load(column + k * h.width, LANES) * factor : splat(0));
	}
}

// all_weights returns the weights to apply to the values after head h, or nothing yet: heads that
// share their values are summed first, and applied once.
INLINE float *all_weights(attend_args a, attend_work w, long h) {
	if (!a.shared_value) return w.weights;
	const long n = a.keys * padded(a.queries);
	blend(dense(w.sum, 1, n), dense(w.weights, 1, n), 1, h > 0);
	return h == a.heads - 1 ? w.sum : 0;
}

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
			padded_product(h.out, transposed(strided(w.weights, a.keys, a.queries, h.width)), value, 0);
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
			float *weights = all_weights(a, w, i);
			if (weights) padded_product(h.out, transposed(strided(weights, a.keys, a.queries, h.width)), gathered(w.value, h.value), 0);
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
			float *weights = all_weights(a, w, i);
			if (weights) padded_product(d.value, strided(weights, a.keys, a.queries, h.width), gathered(w.second, d.out), 1);

			// Through the softmax: the weights become the gradient of the scores.
			for (long q = 0; q < h.width; q += LANES) {
				float *p = w.weights + q, *dp = w.dweights + q;
				vec mean = splat(0);
				for (long k = 0; k < a.keys; k++) mean += load(p + k * h.width, LANES) * load(dp + k * h.width, LANES);
				mean /= h.share;
				for (long k = 0; k < a.keys; k++)
					store(p + k * h.width, LANES, h.scale * load(p + k * h.width, LANES) * (load(dp + k * h.width, LANES) - mean));
			}
			const mat dscores = strided(w.weights, a.keys, a.queries, h.width);
			padded_product(d.key, dscores, gathered(w.second, h.query), 1);
			padded_product(d.query, transposed(dscores), key, 1);
		}
}
