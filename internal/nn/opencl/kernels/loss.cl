// Losses, each with its gradient, and sampling from the Student-t. A work-item takes a row, and
// leaves its loss in terms for sum_rows to add up.

#define LEAST_SCALE 1e-3f
#define LEAST_FREEDOM 2

INLINE float softplus(float x) { return (x < 0 ? 0 : x) + log(1 + exp(-fabs(x))); }

// half_gamma returns lgamma(x + 1/2) - lgamma(x) and its slope, for x of 1 or more: two steps of
// the recurrence, then the asymptotic series.
INLINE float2 half_gamma(float x) {
	const float z = x + 2, r = 1 / z, r2 = r * r;
	return (float2)(log(sqrt(z) * x * (x + 1) / ((x + 0.5f) * (x + 1.5f))) - r * (1.f / 8 - r2 * (1.f / 192 - r2 / 640)),
	                r / 2 + r2 * (1.f / 8 - r2 * (1.f / 64 - r2 / 128)) + 0.5f / (x * (x + 0.5f)) + 0.5f / ((x + 1) * (x + 1.5f)));
}

INLINE float student_t_loss(global float *grad, global const float *raw, float target, float weight) {
	const float scale = softplus(raw[1]) + LEAST_SCALE, nu = softplus(raw[2]) + LEAST_FREEDOM;
	const float z = (target - raw[0]) / scale, tail = log(1 + z * z / nu), pull = (nu + 1) / (nu + z * z);
	const float2 gamma = half_gamma(nu / 2);
	grad[0] = -weight * pull * z / scale;
	grad[1] = weight * (1 - pull * z * z) / scale * SIGMOID(raw[1]);
	grad[2] = weight * (tail - gamma.s1 + (1 - pull * z * z) / nu) / 2 * SIGMOID(raw[2]);
	return weight * (log(sqrt(M_PI_F * nu) * scale) - gamma.s0 + (nu + 1) / 2 * tail);
}

// The elementwise losses come as one column.
KERNEL loss(MATRIX(terms), MATRIX(grad), MATRIX(prediction), MATRIX(target), MATRIX(weight), MATRIX(levels), int rows, int cols, int kind) {
	const int r = get_global_id(0);
	if (r >= rows) return;
	global float *grad = AT(grad) + r * cols, *prediction = AT(prediction) + r * cols;
	if (kind == LOSS_UNIT_NORM) {
		const float norm = sqrt(dot_row(prediction, prediction, cols) + 1e-12f), miss = norm - 1;
		EACH(c, cols) put(grad + c, left, 2 * miss / (norm * rows) * load(prediction + c, left), 0);
		AT(terms)[r] = miss * miss / rows;
		return;
	}
	const float target = AT(target)[r], weight = AT(weight)[r];
	if (kind == LOSS_STUDENT_T) {
		AT(terms)[r] = student_t_loss(grad, prediction, target, weight);
	} else if (kind == LOSS_PINBALL) {
		strip sums = 0;
		EACH(c, cols) {
			const strip over = first(vload16(0, prediction + c) - target, left, 0), level = load(AT(levels) + c, left);
			const strip slope = weight * (over > 0 ? 1 - level : -level);
			put(grad + c, left, slope, 0);
			sums += slope * over;
		}
		AT(terms)[r] = total(sums);
	} else {
		const float miss = *prediction - target, slope = kind == LOSS_SQUARED ? weight * miss : miss < 0 ? -weight : weight;
		*grad = kind == LOSS_SQUARED ? 2 * slope : slope;
		AT(terms)[r] = slope * miss;
	}
}

// Bailey's polar method: sqrt(nu (u^(-2/nu) - 1)) cos(2 pi v) has Student's distribution.
KERNEL sample_student_t(MATRIX(dst), MATRIX(raw), MATRIX(uniform), int rows) {
	const int r = get_global_id(0);
	if (r >= rows) return;
	const float3 raw = vload3(r, AT(raw));
	const float2 u = vload2(r, AT(uniform));
	const float scale = softplus(raw.s1) + LEAST_SCALE, nu = softplus(raw.s2) + LEAST_FREEDOM;
	const float radius = sqrt(fmax(nu * (exp(-2 * log(fmax(u.s0, 1e-30f)) / nu) - 1), 0));
	AT(dst)[r] = raw.s0 + scale * radius * cospi(2 * u.s1);
}
