// Losses, each with its gradient in the same pass, and sampling from the Student-t.

#define LEAST_SCALE 1e-3f
#define LEAST_FREEDOM 2

static float elementwise_loss(loss_args l) {
	vec sum = splat(0);
	EACH(i, l.rows * l.cols) {
		vec miss = load(l.prediction + i, left) - load(l.target + i, left), weight = load(l.weight + i, left);
		vec slope = l.kind == LOSS_SQUARED ? weight * miss : choose(miss < splat(0), -weight, weight);
		sum += slope * miss;
		store(l.grad + i, left, l.kind == LOSS_SQUARED ? 2 * slope : slope);
	}
	return total(sum);
}

static float pinball_loss(loss_args l) {
	vec sum = splat(0);
	for (long r = 0; r < l.rows; r++) EACH(c, l.cols) {
		vec over = first(load(l.prediction + r * l.cols + c, left) - l.target[r], left), level = load(l.levels + c, left);
		vec slope = l.weight[r] * choose(over > splat(0), 1 - level, -level);
		sum += slope * over;
		store(l.grad + r * l.cols + c, left, slope);
	}
	return total(sum);
}

// half_gamma returns lgamma(x + 1/2) - lgamma(x) and its slope, for x of 1 or more: two steps of
// the recurrence, then the asymptotic series.
INLINE vec half_gamma(vec x, vec *slope) {
	vec z = x + 2, r = 1 / z, r2 = r * r;
	*slope = r / 2 + r2 * (1.f / 8 - r2 * (1.f / 64 - r2 / 128)) + 0.5f / (x * (x + 0.5f)) + 0.5f / ((x + 1) * (x + 1.5f));
	return vlog(vsqrt(z) * x * (x + 1) / ((x + 0.5f) * (x + 1.5f))) - r * (1.f / 8 - r2 * (1.f / 192 - r2 / 640));
}

// column reads `left` values that lie stride apart.
INLINE vec column(const float *p, long stride, long left) {
	float values[LANES] = {0};
	for (long i = 0; i < least(left, LANES); i++) values[i] = p[i * stride];
	return load(values, LANES);
}

static float student_t_loss(loss_args l) {
	vec sum = splat(0);
	EACH(r, l.rows) {
		const float *raw = l.prediction + 3 * r;
		vec s = column(raw + 1, 3, left), v = column(raw + 2, 3, left), weight = load(l.weight + r, left);
		vec scale = vsoftplus(s) + LEAST_SCALE, nu = vsoftplus(v) + LEAST_FREEDOM;
		vec z = (load(l.target + r, left) - column(raw, 3, left)) / scale, tail = vlog(1 + z * z / nu), pull = (nu + 1) / (nu + z * z);
		vec gamma_slope, gamma = half_gamma(nu / 2, &gamma_slope);
		sum += weight * (vlog(vsqrt(3.14159265f * nu) * scale) - gamma + (nu + 1) / 2 * tail);
		vec dmean = -weight * pull * z / scale, ds = weight * (1 - pull * z * z) / scale * vsigmoid(s);
		vec dv = weight * (tail - gamma_slope + (1 - pull * z * z) / nu) / 2 * vsigmoid(v);
		for (long i = 0; i < least(left, LANES); i++) {
			float *grad = l.grad + 3 * (r + i);
			grad[0] = dmean[i], grad[1] = ds[i], grad[2] = dv[i];
		}
	}
	return total(sum);
}

static float unit_norm_loss(loss_args l) {
	float sum = 0;
	for (long r = 0; r < l.rows; r++) {
		const float *row = l.prediction + r * l.cols;
		vec squares = splat(0);
		EACH(c, l.cols) squares += load(row + c, left) * load(row + c, left);
		float length = sqrtf(total(squares) + 1e-12f), miss = length - 1;
		sum += miss * miss;
		blend(dense(l.grad + r * l.cols, 1, l.cols), dense(row, 1, l.cols), 2 * miss / (length * l.rows), 0);
	}
	return sum / l.rows;
}

static void loss(loss_args l) {
	switch (l.kind) {
	case LOSS_PINBALL: *l.out = pinball_loss(l); break;
	case LOSS_STUDENT_T: *l.out = student_t_loss(l); break;
	case LOSS_UNIT_NORM: *l.out = unit_norm_loss(l); break;
	default: *l.out = elementwise_loss(l);
	}
}

// Bailey's polar method: sqrt(nu (u^(-2/nu) - 1)) cos(2 pi v) has Student's distribution.
static void sample_student_t(float *dst, float *raw, float *uniform, long rows) {
	EACH(r, rows) {
		vec scale = vsoftplus(column(raw + 3 * r + 1, 3, left)) + LEAST_SCALE, nu = vsoftplus(column(raw + 3 * r + 2, 3, left)) + LEAST_FREEDOM;
		vec u = vmax(column(uniform + 2 * r, 2, left), splat(1e-30f)), radius = vsqrt(vmax(nu * (vexp(-2 * vlog(u) / nu) - 1), splat(0)));
		// cos(2 pi v) is sin(a) for this a in [-pi/2, pi/2].
		vec a = 6.28318531f * (vabs(column(uniform + 2 * r + 1, 2, left) - 0.5f) - 0.25f), q = a * a;
		vec cosine = a * (1 - q / 6 * (1 - q / 20 * (1 - q / 42 * (1 - q / 72 * (1 - q / 110)))));
		store(dst + r, left, column(raw + 3 * r, 3, left) + scale * radius * cosine);
	}
}
