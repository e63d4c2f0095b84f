package arima

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// process is a stationary ARMA process:
//
//	x[t] − Mean = Σ AR[i] (x[t−1−i] − Mean) + e[t] + Σ MA[j] e[t−1−j],  e ~ N(0, Variance)
type process struct {
	AR, MA         []float64
	Mean, Variance float64
}

// filter is the Kalman filter of a process in Harvey's state-space form, at unit variance. The
// first element of the state is the process.
type filter struct {
	ar, noise  []float64
	state      []float64
	covariance *mat.Dense
	// steady is set once the covariance has stopped changing, and cleared by a gap.
	steady bool
	next   *mat.Dense
}

func (p process) newFilter() *filter {
	n := max(len(p.AR), len(p.MA)+1)
	f := &filter{ar: make([]float64, n), noise: make([]float64, n), state: make([]float64, n), next: mat.NewDense(n, n, nil)}
	copy(f.ar, p.AR)
	f.noise[0] = 1
	copy(f.noise[1:], p.MA)

	// The stationary covariance is Σ Tᵏ R Rᵀ Tᵏᵀ. Each round doubles the number of terms.
	power := mat.NewDense(n, n, nil)
	for i, a := range f.ar {
		power.Set(i, 0, a)
		if i+1 < n {
			power.Set(i, i+1, 1)
		}
	}
	noise := mat.NewVecDense(n, f.noise)
	f.covariance = mat.NewDense(n, n, nil)
	f.covariance.Outer(1, noise, noise)
	for round := 0; round < 40 && mat.Norm(power, 1) > 1e-9; round++ {
		var left, terms, squared mat.Dense
		left.Mul(power, f.covariance)
		terms.Mul(&left, power.T())
		f.covariance.Add(f.covariance, &terms)
		squared.Mul(power, power)
		power = &squared
	}
	return f
}

// advance moves a state one step on, with no noise.
func (f *filter) advance(state []float64) {
	first := state[0]
	copy(state, state[1:])
	state[len(state)-1] = 0
	for i, a := range f.ar {
		state[i] += a * first
	}
}

// step takes in x, or NaN for a gap, and moves on. It returns the miss and its variance.
func (f *filter) step(x float64) (miss, variance float64) {
	miss, variance = x-f.state[0], f.covariance.At(0, 0)
	measured := !math.IsNaN(x)
	if measured {
		for i, c := range f.covariance.RawRowView(0) {
			f.state[i] += c * miss / variance
		}
	}
	f.advance(f.state)
	if !f.steady || !measured {
		f.advanceCovariance(measured)
	}
	return miss, variance
}

func (f *filter) advanceCovariance(measured bool) {
	n, p := len(f.state), f.covariance
	updated := func(i, j int) float64 {
		switch {
		case i == n || j == n:
			return 0
		case measured:
			return p.At(i, j) - p.At(i, 0)*p.At(0, j)/p.At(0, 0)
		}
		return p.At(i, j)
	}
	var change float64
	for i := range n {
		for j := range n {
			v := f.ar[i]*f.ar[j]*updated(0, 0) + f.ar[i]*updated(0, j+1) + f.ar[j]*updated(i+1, 0) + updated(i+1, j+1) + f.noise[i]*f.noise[j]
			change = max(change, math.Abs(v-p.At(i, j)))
			f.next.Set(i, j, v)
		}
	}
	f.covariance, f.next, f.steady = f.next, p, measured && change < 1e-12
}

// likelihood returns the log-likelihood of values at the variance that makes it greatest, and
// that variance.
func (p process) likelihood(values []float64) (logLikelihood, variance float64) {
	f := p.newFilter()
	var squares, logs, n float64
	last, lastLog := 1.0, 0.0
	for _, x := range values {
		if miss, v := f.step(x - p.Mean); !math.IsNaN(x) {
			if v != last {
				last, lastLog = v, math.Log(v)
			}
			squares, logs, n = squares+miss*miss/v, logs+lastLog, n+1
		}
	}
	variance = max(squares/n, 1e-24)
	return -(n*(math.Log(2*math.Pi*variance)+1) + logs) / 2, variance
}

// forecast returns the mean of each step after values, and the weight that a shock has so many
// steps later.
func (p process) forecast(values []float64, steps int) (means, weights []float64) {
	f := p.newFilter()
	for _, x := range values {
		f.step(x - p.Mean)
	}
	for range steps {
		means, weights = append(means, p.Mean+f.state[0]), append(weights, f.noise[0])
		f.advance(f.state)
		f.advance(f.noise)
	}
	return means, weights
}
