package arima

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"

	"github.com/headroomdb/headroom/internal/stats"
)

// fitBest fits the given orders or, if they are to be selected, all up to them, and returns the
// process with the least AIC.
func fitBest(ctx context.Context, values []float64, orders Params, withMean bool) (best process, err error) {
	least := math.Inf(1)
	for p := range orders.P + 1 {
		for q := range orders.Q + 1 {
			if ctx.Err() != nil {
				return best, ctx.Err()
			}
			if !orders.Select && (p != orders.P || q != orders.Q) {
				continue
			}
			fitted, logLikelihood := fit(values, p, q, withMean)
			if aic := 2*float64(p+q) - 2*logLikelihood; aic < least {
				best, least = fitted, aic
			}
		}
	}
	return best, nil
}

// fit maximises the likelihood, starting from white noise.
func fit(values []float64, p, q int, withMean bool) (process, float64) {
	mean, deviation := stat.MeanStdDev(stats.Measured(values), nil)
	at := func(x []float64) process {
		candidate := process{AR: stable(x[:p]), MA: stable(x[p : p+q])}
		floats.Scale(-1, candidate.MA)
		if withMean {
			candidate.Mean = mean + deviation*x[p+q]
		}
		return candidate
	}
	cost := func(x []float64) float64 {
		logLikelihood, _ := at(x).likelihood(values)
		if math.IsNaN(logLikelihood) {
			return math.Inf(1)
		}
		return -logLikelihood / float64(len(values))
	}
	x := make([]float64, p+q+1)
	problem := optimize.Problem{Func: cost, Grad: func(grad, x []float64) { fd.Gradient(grad, cost, x, &fd.Settings{Formula: fd.Central}) }}
	// A line search that can make no more progress is an error, but still leaves the best point.
	result, _ := optimize.Minimize(problem, x, &optimize.Settings{GradientThreshold: 1e-5, MajorIterations: 100}, &optimize.BFGS{})
	if result != nil && cost(result.X) < cost(x) {
		x = result.X
	}
	fitted := at(x)
	var logLikelihood float64
	logLikelihood, fitted.Variance = fitted.likelihood(values)
	return fitted, logLikelihood
}

// stable maps any numbers to the coefficients of a stationary autoregression, by taking them as
// partial autocorrelations and running the Durbin-Levinson recursion (Monahan, 1984).
func stable(free []float64) []float64 {
	coefficients := make([]float64, len(free))
	for k, x := range free {
		partial, before := x/math.Sqrt(1+x*x), slices.Clone(coefficients[:k])
		for i := range before {
			coefficients[i] -= partial * before[k-1-i]
		}
		coefficients[k] = partial
	}
	return coefficients
}

// hasUnitRoot is the KPSS test of stationarity around a level, at 5% (Kwiatkowski et al., 1992).
func hasUnitRoot(values []float64) bool {
	const critical = 0.463
	n := float64(len(values))
	floats.AddConst(-stats.Mean(values), values)
	lags := min(int(4*math.Pow(n/100, 0.25)), len(values)-1)
	longRun := floats.Dot(values, values) / n
	for lag := 1; lag <= lags; lag++ {
		longRun += 2 * (1 - float64(lag)/float64(lags+1)) * floats.Dot(values[lag:], values[:len(values)-lag]) / n
	}
	sums := floats.CumSum(values, values)
	return floats.Dot(sums, sums)/(n*n) > critical*longRun
}
