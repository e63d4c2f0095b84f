// What all kernels share. The host defines GROUP, the work-items in every work-group, and the
// constants of package device.
//
// A kernel's parameters are its matrices, and then numbers of four bytes each.

#define KERNEL kernel __attribute__((reqd_work_group_size(GROUP, 1, 1))) void
#define INLINE static inline __attribute__((always_inline))

// MATRIX declares a parameter, AT is its first element, and HAS says whether it is present.
#define MATRIX(m) global float *m##_memory, int m##_offset
#define AT(m) (m##_memory + m##_offset)
#define HAS(m) (m##_memory != 0)

// A strip is STRIP floats of a row. The networks' rows are one or a few strips long, so a
// work-item that takes a whole row reads whole cache lines and keeps its sums in registers.
typedef float16 strip;
#define LANES ((int16)(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15))

// EACH steps i through n floats by strips, with `left` floats to go.
#define EACH(i, n) for (int i = 0, left = (n); left > 0; i += STRIP, left -= STRIP)

// first keeps the first count lanes and sets the rest to other.
INLINE strip first(strip v, int count, float other) { return select((strip)other, v, LANES < count); }

// load reads up to `left` floats, and zeroes the lanes past them. Every buffer ends in a spare strip.
INLINE strip load(global const float *p, int left) { return first(vload16(0, p), left, 0); }

INLINE strip gather(global const float *p, int stride, int left) {
	if (stride == 1) return load(p, left);
	float lanes[STRIP];
	for (int i = 0; i < STRIP; i++) lanes[i] = i < left ? p[i * stride] : 0;
	return vload16(0, lanes);
}

// put stores up to `left` floats, or with add, adds them to what is there.
INLINE void put(global float *p, int left, strip v, int add) {
	if (add) v += vload16(0, p);
	if (left >= STRIP) {
		vstore16(v, 0, p);
		return;
	}
	if (left & 8) vstore8(v.lo, 0, p), p += 8, v.lo = v.hi;
	if (left & 4) vstore4(v.s0123, 0, p), p += 4, v.s0123 = v.s4567;
	if (left & 2) vstore2(v.s01, 0, p), p += 2, v.s01 = v.s23;
	if (left & 1) *p = v.s0;
}

INLINE void put_one(global float *p, float v, int add) { *p = add ? *p + v : v; }

INLINE float total(strip v) {
	const float8 eight = v.lo + v.hi;
	const float4 four = eight.lo + eight.hi;
	return (four.s0 + four.s2) + (four.s1 + four.s3);
}

INLINE float dot_row(global const float *a, global const float *b, int n) {
	strip sum = 0;
	EACH(i, n) sum += load(a + i, left) * load(b + i, left);
	return total(sum);
}

// reduce adds up the work-items' count strips each, into the first count of parts. The order is
// fixed, as it would not be with atomics, so one seed gives one result.
INLINE void reduce(local strip *parts, const int count) {
	const int item = get_local_id(0);
	for (int active = GROUP / 2; active > 0; active /= 2) {
		barrier(CLK_LOCAL_MEM_FENCE);
		if (item < active)
			for (int i = 0; i < count; i++) parts[item * count + i] += parts[(item + active) * count + i];
	}
	barrier(CLK_LOCAL_MEM_FENCE);
}

// These serve floats and vectors alike.
#define SIGMOID(x) (1 / (1 + exp(-(x))))
#define TANH(x) (2 * SIGMOID(2 * (x)) - 1)
