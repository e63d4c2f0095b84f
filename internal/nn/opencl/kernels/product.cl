// Matrix products, for sizes that do not repay a call of CLBlast. The grid's second dimension
// covers the strips of C's rows, and its third a batch of products, whose matrices lie `next` apart.

#define PRODUCT_PARAMETERS \
	MATRIX(c), MATRIX(a), MATRIX(b), MATRIX(bias), int rows, int cols, int depth, int add, \
	int c_rs, int c_next, int a_rs, int a_cs, int a_next, int b_rs, int b_cs, int b_next

// product gives each work-item a strip of C. Its group brings GROUP rows of B at a time into local
// memory, which also undoes B's strides.
KERNEL product(PRODUCT_PARAMETERS) {
	local strip panel[GROUP];
	const int item = get_local_id(0), row = get_global_id(0), col = get_group_id(1) * STRIP, which = get_group_id(2);
	strip sum = HAS(bias) ? load(AT(bias) + col, cols - col) : 0;
	for (int from = 0; from < depth; from += GROUP) {
		const int count = min(GROUP, depth - from);
		if (item < count) panel[item] = gather(AT(b) + which * b_next + (from + item) * b_rs + col * b_cs, b_cs, cols - col);
		barrier(CLK_LOCAL_MEM_FENCE);
		if (row < rows) {
			global const float *a = AT(a) + which * a_next + row * a_rs + from * a_cs;
			strip part = 0;
			for (int k = 0; k < count; k++) part += a[k * a_cs] * panel[k];
			sum += part;
		}
		barrier(CLK_LOCAL_MEM_FENCE);
	}
	if (row < rows) put(AT(c) + which * c_next + row * c_rs + col, cols - col, sum, add);
}

// deep_product suits a small C with long sums, such as the gradient of a layer's weights. A group
// takes one strip of TILE rows, and its work-items share out the terms.
KERNEL deep_product(PRODUCT_PARAMETERS) {
	local strip parts[GROUP * TILE];
	const int item = get_local_id(0), row = get_group_id(0) * TILE, col = get_group_id(1) * STRIP, which = get_group_id(2);
	strip sums[TILE] = {0};
	for (int k = item; k < depth; k += GROUP) {
		const strip b = gather(AT(b) + which * b_next + k * b_rs + col * b_cs, b_cs, cols - col);
#pragma unroll
		for (int r = 0; r < TILE; r++) sums[r] += AT(a)[which * a_next + min(row + r, rows - 1) * a_rs + k * a_cs] * b;
	}
#pragma unroll
	for (int r = 0; r < TILE; r++) parts[item * TILE + r] = sums[r];
	reduce(parts, TILE);
	if (item < min(TILE, rows - row)) {
		const strip start = HAS(bias) ? load(AT(bias) + col, cols - col) : 0;
		put(AT(c) + which * c_next + (row + item) * c_rs + col, cols - col, start + parts[item], add);
	}
}

// sum_rows has a group for each strip of columns.
KERNEL sum_rows(MATRIX(dst), MATRIX(src), int rows, int cols, int add) {
	local strip parts[GROUP];
	const int item = get_local_id(0), col = get_group_id(0) * STRIP;
	strip sum = 0;
	for (int r = item; r < rows; r += GROUP) sum += load(AT(src) + r * cols + col, cols - col);
	parts[item] = sum;
	reduce(parts, 1);
	if (item == 0) put(AT(dst) + col, cols - col, parts[0], add);
}
