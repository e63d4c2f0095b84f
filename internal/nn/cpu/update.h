// Optimiser steps over all the weights of a group at once.

// clip_factor is zero for a gradient that is not finite, so that one bad batch spoils no weight.
static float clip_factor(update_args u) {
	vec squares = splat(0);
	EACH(i, u.n) squares += load(u.grad + i, left) * load(u.grad + i, left);
	float length = sqrtf(total(squares));
	if (!isfinite(length)) return 0;
	return u.clip > 0 && length > u.clip ? u.clip / length : 1;
}

static void adamw(update_args u, float factor) {
	const float rate = u.rate / (1 - powf(u.momentum, u.step)), unbias = 1 / (1 - powf(u.beta2, u.step));
	EACH(i, u.n) {
		vec g = factor * load(u.grad + i, left);
		vec m = u.momentum * load(u.first + i, left) + (1 - u.momentum) * g, v = u.beta2 * load(u.second + i, left) + (1 - u.beta2) * g * g;
		store(u.first + i, left, m), store(u.second + i, left, v);
		store(u.weights + i, left, load(u.weights + i, left) * (1 - u.rate * u.decay) - rate * m / (vsqrt(v * unbias) + u.epsilon));
	}
}

// MADGRAD (Defazio and Jelassi, 2021): dual averaging from the initial weights, with a cube root.
static void madgrad(update_args u, float factor) {
	const float lambda = u.rate * sqrtf(u.step);
	EACH(i, u.n) {
		vec w = load(u.weights + i, left), g = factor * load(u.grad + i, left) + u.decay * w;
		vec s = load(u.first + i, left) + lambda * g, v = load(u.second + i, left) + lambda * g * g;
		store(u.first + i, left, s), store(u.second + i, left, v);
		vec z = load(u.initial + i, left) - s / (vexp(vlog(vmax(v, splat(1e-37f))) / 3) + u.epsilon);
		store(u.weights + i, left, u.momentum * w + (1 - u.momentum) * z);
	}
}

static void update(update_args u) {
	float factor = clip_factor(u);
	if (factor > 0) (u.rule == RULE_MADGRAD ? madgrad : adamw)(u, factor);
	memset(u.grad, 0, u.n * sizeof(float));
}
