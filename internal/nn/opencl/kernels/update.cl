// Optimiser steps over all the weights of a group at once.

// sum_squares leaves a sum for each work-group.
KERNEL sum_squares(MATRIX(sums), MATRIX(x), int n) {
	local strip parts[GROUP];
	const int item = get_local_id(0), i = get_global_id(0) * STRIP;
	const strip v = i < n ? load(AT(x) + i, n - i) : 0;
	parts[item] = v * v;
	reduce(parts, 1);
	if (item == 0) AT(sums)[get_group_id(0)] = total(parts[0]);
}

// update reads the gradient's squared norm from squares, so that the host need not wait for it. A
// gradient that is not finite is dropped. For AdamW, pace is the rate without the first moment's
// bias and unbias removes the second's. For MADGRAD, pace is the weight of this step.
KERNEL update(MATRIX(weights), MATRIX(grad), MATRIX(first), MATRIX(second), MATRIX(initial), MATRIX(squares),
              int n, int rule, float rate, float pace, float unbias, float momentum, float beta2, float epsilon, float decay, float clip) {
	const size_t i = get_global_id(0);
	if (i >= n) return;
	const float norm = sqrt(*AT(squares)), w = AT(weights)[i];
	float g = AT(grad)[i] * (clip > 0 && norm > clip ? clip / norm : 1);
	AT(grad)[i] = 0;
	if (!isfinite(norm)) return;
	if (rule == RULE_MADGRAD) {
		g += decay * w;
		const float s = AT(first)[i] += pace * g, v = AT(second)[i] += pace * g * g;
		const float z = AT(initial)[i] - s / (cbrt(v) + epsilon);
		AT(weights)[i] = momentum * w + (1 - momentum) * z;
	} else {
		const float m = AT(first)[i] = momentum * AT(first)[i] + (1 - momentum) * g;
		const float v = AT(second)[i] = beta2 * AT(second)[i] + (1 - beta2) * g * g;
		AT(weights)[i] = w * (1 - rate * decay) - pace * m / (sqrt(v * unbias) + epsilon);
	}
}
