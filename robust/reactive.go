package robust

import "math"

// RecentMax is the demand that the Reactive-Max rule provides for: the highest of the last window
// values. Gaps are skipped; if all are gaps, it is NaN.
func RecentMax(past []float64, window int) float64 {
	peak := math.NaN()
	for _, v := range past[max(0, len(past)-window):] {
		if v > peak || math.IsNaN(peak) {
			peak = v
		}
	}
	return peak
}

// RecentAverage is the demand that the Reactive-Avg rule provides for: the mean of the last window
// values, whose weights halve every halfLife steps. Gaps are skipped; if all are gaps, it is NaN.
func RecentAverage(past []float64, window int, halfLife float64) float64 {
	var sum, weights float64
	for age := range min(window, len(past)) {
		if v := past[len(past)-1-age]; !math.IsNaN(v) {
			weight := math.Exp2(-float64(age) / halfLife)
			sum, weights = sum+weight*v, weights+weight
		}
	}
	return sum / weights
}

// HPA is the count that the Kubernetes Horizontal Pod Autoscaler recommends, before its
// stabilisation window and rate limits: the current one while use is within 10% of the target.
func HPA(current int, demand, perNode float64) int {
	if math.IsNaN(demand) || math.Abs(demand/(perNode*float64(current))-1) <= 0.1 {
		return current
	}
	return Nodes(demand, perNode)
}
