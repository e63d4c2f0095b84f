// The numerators of attention's softmax: 2 to the power of keys × queries, and each column's sum.
// The queries are packed, and scaled already.

#define LOG2_E 1.44269504f

// shifted_powers takes each column's greatest score from it first, which no score can upset.
// Query q sees the keys up to before + q.
static void shifted_powers(mat weights, mat key, mat queries, float *sums, long before) {
	padded_product(weights, key, queries, 0);
	const long width = weights.cols, keys = weights.rows;
	for (long q = 0; q < width; q += LANES) {
		float *column = weights.p + q;
		const long all_see = least(keys, before + q + 1), any_sees = least(keys, before + q + LANES);
		for (long k = all_see; k < any_sees; k++)
			store(column + k * width, LANES, choose(lane_numbers() >= (int32_t)(k - before - q), load(column + k * width, LANES), splat(-1e30f)));
		vec top = load(column, LANES), odd_top = top, sum = splat(0);
		for (long k = any_sees - 1; k > 0; k -= 2)
			top = vmax(top, load(column + k * width, LANES)), odd_top = vmax(odd_top, load(column + (k - 1) * width, LANES));
		top = vmax(top, odd_top);
		for (long k = 0; k < any_sees; k++) {
			vec e = vexp2(load(column + k * width, LANES) - top);
			store(column + k * width, LANES, e);
			sum += e;
		}
		for (long k = any_sees; k < keys; k++) store(column + k * width, LANES, splat(0));
		store(sums + q, LANES, sum);
	}
}

// A tile of scores leaves registers for the power's polynomial.
#define POWER_VECTORS (LANES == 16 ? 3 : 2)
#define POWER_ROWS 4

INLINE void power_tile(const int rows, const int vectors, const float *key, float *weights, const panel *p, vec column_sums[]) {
	vec scores[TALLEST][TILE_VECTORS];
	multiply_tile(rows, vectors, scores, key, p);
#pragma GCC unroll 4
	for (int r = 0; r < rows; r++)
#pragma GCC unroll 4
		for (int v = 0; v < vectors; v++) {
			const vec e = vexp2(scores[r][v]);
			store(weights + r * p->c_rs + v * LANES, LANES, e);
			column_sums[v] += e;
		}
}

INLINE void power_columns(const int vectors, mat weights, mat key, mat queries, float *sums, long q) {
	const panel p = {.b = queries.p + q, .depth = key.cols, .a_rs = key.rs, .a_cs = 1, .b_rs = queries.rs, .c_rs = weights.rs};
	vec column_sums[POWER_VECTORS] = {0};
	long k = 0;
	for (; k + POWER_ROWS <= key.rows; k += POWER_ROWS) power_tile(POWER_ROWS, vectors, key.p + k * key.rs, weights.p + k * weights.rs + q, &p, column_sums);
	for (; k < key.rows; k++) power_tile(1, vectors, key.p + k * key.rs, weights.p + k * weights.rs + q, &p, column_sums);
	for (int v = 0; v < vectors; v++) store(sums + q + v * LANES, LANES, column_sums[v]);
}

// plain_powers raises each score as it leaves the registers. That is as exact unless scores are
// far from zero, which the sums then show. It reports whether they are sound.
static int plain_powers(mat weights, mat key, mat queries, float *sums) {
	for (long q = 0, left; (left = (weights.cols - q) / LANES) > 0;) {
		if (left >= POWER_VECTORS && left != 4) power_columns(POWER_VECTORS, weights, key, queries, sums, q), q += POWER_VECTORS * LANES;
		else if (left >= 2) power_columns(2, weights, key, queries, sums, q), q += 2 * LANES;
		else power_columns(1, weights, key, queries, sums, q), q += LANES;
	}
	vec unsound = splat(0);
	for (long q = 0; q < weights.cols; q += LANES) {
		const vec sum = load(sums + q, LANES);
		unsound += choose((sum > 0x1p-40f) & (sum < 0x1p40f), splat(0), splat(1));
	}
	return total(unsound) == 0;
}
