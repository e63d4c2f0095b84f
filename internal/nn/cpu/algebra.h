// Matrix products and copies. The networks' matrices are tall and narrow, so the product keeps
// a tile of C in registers and reads A where it lies, without the packing of a general BLAS.

INLINE mat dense(const float *p, long rows, long cols) { return (mat){(float *)p, rows, cols, cols, 1}; }
INLINE mat strided(const float *p, long rows, long cols, long rs) { return (mat){(float *)p, rows, cols, rs, 1}; }
INLINE mat transposed(mat m) { return (mat){m.p, m.cols, m.rows, m.cs, m.rs}; }

static void blend(mat dst, mat src, float alpha, float beta) {
	if (dst.cs != 1 || src.cs != 1) {
		for (long r = 0; r < dst.rows; r++)
			for (long c = 0; c < dst.cols; c++) {
				float *d = dst.p + r * dst.rs + c * dst.cs, v = alpha * src.p[r * src.rs + c * src.cs];
				*d = beta == 0 ? v : v + beta * *d;
			}
		return;
	}
	if (dst.rs == dst.cols && src.rs == dst.cols) dst.cols *= dst.rows, dst.rows = 1;
	for (long r = 0; r < dst.rows; r++) {
		float *d = dst.p + r * dst.rs, *s = src.p + r * src.rs;
		EACH(c, dst.cols) {
			vec v = alpha * load(s + c, left);
			store(d + c, left, beta == 0 ? v : v + beta * load(d + c, left));
		}
	}
}

// A tile is at most TILE_VECTORS wide, and DEPTH rows of B stay in the first-level cache.
#define TILE_VECTORS (LANES == 16 ? 4 : 2)
#define DEPTH 96
// A tile of one vector is bound by its loads of A, and gains from this height where those are adjacent.
#define TALLEST 16

typedef struct {
	const float *b, *bias;
	long depth, cols, a_rs, a_cs, b_rs, c_rs;
	int add;
} panel;

INLINE void multiply_tile(const int rows, const int vectors, vec sum[][TILE_VECTORS], const float *a, const panel *p) {
	const long a_rs = rows == TALLEST ? 1 : p->a_rs, a_cs = p->a_cs, b_rs = p->b_rs, last = p->cols - (vectors - 1) * LANES;
#pragma GCC unroll 4
	for (int v = 0; v < vectors; v++) {
		vec start = p->bias ? load(p->bias + v * LANES, v == vectors - 1 ? last : LANES) : splat(0);
#pragma GCC unroll 16
		for (int r = 0; r < rows; r++) sum[r][v] = start;
	}
	const float *b = p->b;
	for (long k = p->depth; k > 0; k--, a += a_cs, b += b_rs) {
		vec row[TILE_VECTORS];
#pragma GCC unroll 4
		for (int v = 0; v < vectors; v++) row[v] = load(b + v * LANES, LANES);
#pragma GCC unroll 16
		for (int r = 0; r < rows; r++) {
			vec x = splat(a[r * a_rs]);
#pragma GCC unroll 4
			for (int v = 0; v < vectors; v++) sum[r][v] += x * row[v];
		}
	}
}

INLINE void tile(const int rows, const int vectors, const float *a, float *c, const panel *p) {
	vec sum[TALLEST][TILE_VECTORS];
	multiply_tile(rows, vectors, sum, a, p);
	const long c_rs = p->c_rs, last = p->cols - (vectors - 1) * LANES;
	const int add = p->add;
#pragma GCC unroll 16
	for (int r = 0; r < rows; r++)
#pragma GCC unroll 4
		for (int v = 0; v < vectors; v++) put(c + r * c_rs + v * LANES, v == vectors - 1 ? last : LANES, sum[r][v], add);
}

// tiles covers all rows of one panel, with the tallest tiles that fit the registers.
INLINE void tiles(const int vectors, long rows, const float *a, float *c, const panel *p) {
	const int tall = vectors == TILE_VECTORS ? 6 : 8;
	long r = 0;
	for (; LANES == 16 && vectors == 1 && p->a_rs == 1 && rows - r >= TALLEST; r += TALLEST) tile(TALLEST, 1, a + r, c + r * p->c_rs, p);
	for (; rows - r >= tall && rows - r != tall + 2; r += tall) tile(tall, vectors, a + r * p->a_rs, c + r * p->c_rs, p);
	for (; rows - r >= 4; r += 4) tile(4, vectors, a + r * p->a_rs, c + r * p->c_rs, p);
	for (; rows - r >= 2; r += 2) tile(2, vectors, a + r * p->a_rs, c + r * p->c_rs, p);
	if (r < rows) tile(1, vectors, a + r * p->a_rs, c + r * p->c_rs, p);
}

// pack copies part of B into rows of whole vectors.
static void pack(float *dst, mat b) {
	long width = padded(b.cols);
	if (b.cs == 1 && b.cols == LANES) {
		// Mostly this is one head of attention, and the next lies beside it.
		for (long k = 0; k < b.rows; k++) store(dst + k * LANES, LANES, load(b.p + k * b.rs, LANES)), __builtin_prefetch(b.p + k * b.rs + LANES, 0, 2);
		return;
	}
	if (b.cs == 1) {
		for (long k = 0; k < b.rows; k++) EACH(j, b.cols) store(dst + k * width + j, LANES, load(b.p + k * b.rs + j, left));
		return;
	}
	if (b.rs != 1) {
		memset(dst, 0, b.rows * width * sizeof(float));
		blend(strided(dst, b.rows, b.cols, width), b, 1, 0);
		return;
	}
	for (long j = 0; j < b.cols; j += LANES) EACH(k, b.rows) {
		vec square[LANES];
#pragma GCC unroll 16
		for (int i = 0; i < LANES; i++) square[i] = j + i < b.cols ? load(b.p + (j + i) * b.cs + k, left) : splat(0);
		transpose(square);
#pragma GCC unroll 16
		for (int i = 0; i < LANES; i++)
			if (i < left) store(dst + (k + i) * width + j, LANES, square[i]);
	}
}

static void panels(mat c, mat a, mat b, float *bias, int add, int b_padded) {
	float packed[DEPTH * TILE_VECTORS * LANES] __attribute__((aligned(64)));
	for (long k = 0; k < a.cols; k += DEPTH)
		for (long j = 0, width; j < c.cols; j += width) {
			// Five vectors are quicker as three and two than as four and one.
			width = TILE_VECTORS == 4 && padded(c.cols - j) == 5 * LANES ? 3 * LANES : TILE_VECTORS * LANES;
			panel p = {
				.b = b.p + k * b.rs + j * b.cs, .bias = bias && k == 0 ? bias + j : 0,
				.depth = least(DEPTH, a.cols - k), .cols = least(width, c.cols - j),
				.a_rs = a.rs, .a_cs = a.cs, .b_rs = b.rs, .c_rs = c.rs, .add = add || k > 0,
			};
			if (!b_padded && (b.cs != 1 || p.cols % LANES)) {
				pack(packed, (mat){(float *)p.b, p.depth, p.cols, b.rs, b.cs});
				p.b = packed, p.b_rs = padded(p.cols);
			}
			const float *from = a.p + k * a.cs;
			switch (padded(p.cols) / LANES) {
			case 1: tiles(1, c.rows, from, c.p + j, &p); break;
			case 2: tiles(2, c.rows, from, c.p + j, &p); break;
#if TILE_VECTORS == 4
			case 3: tiles(3, c.rows, from, c.p + j, &p); break;
			case 4: tiles(4, c.rows, from, c.p + j, &p); break;
#endif
			}
		}
}

static void product(mat c, mat a, mat b, float *bias, int add) { panels(c, a, b, bias, add, 0); }

// padded_product takes a B that pack has written.
static void padded_product(mat c, mat a, mat b, int add) { panels(c, a, b, 0, add, 1); }

static void sum_rows(float *dst, float *src, long rows, long cols) {
	const long block = 32;
	for (long from = 0; from < rows; from += block) {
		long to = least(rows, from + block);
		EACH(c, cols) {
			vec even = load(dst + c, left), odd = splat(0);
			long r = from;
			for (; r + 1 < to; r += 2) even += load(src + r * cols + c, left), odd += load(src + (r + 1) * cols + c, left);
			if (r < to) even += load(src + r * cols + c, left);
			store(dst + c, left, even + odd);
		}
	}
}
