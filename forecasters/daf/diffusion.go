package daf

import (
	"math"

	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// Sampling starts from the extrapolated trend plus noise, so training must diffuse towards that
// same start. Both therefore work on the future less the trend, r:
//
//	noisy = signal × r + noise × ε,  with signal² + noise² = 1
//
// The decoder gives v = signal × ε − noise × r, which stays well scaled at every step. Then
// ε = noise × noisy + signal × v, and r = signal × noisy − noise × v.

// schedule returns the shares of signal and noise after so many diffusion steps: a cosine, from
// no noise to nothing else.
func (n *network) schedule(step int) (signal, noise float64) {
	noise, signal = math.Sincos(math.Pi / 2 * float64(step) / float64(n.params.Diffusion))
	return signal, noise
}

func (n *network) encodeLevel(step, col int) float64 {
	return nn.Sinusoid(float64(step), col, n.params.Size)
}

func gaussian(b *neural.Batch, steps, cols int) *nn.Tensor {
	return b.Feed(steps, cols, func(_ *neural.Window, _ int, row []float32) {
		for i := range row {
			row[i] = float32(b.Random.NormFloat64())
		}
	})
}

// Loss is the denoising loss plus the weighted reconstruction loss, at a random diffusion step.
func (n *network) Loss(b *neural.Batch) *nn.Tensor {
	patch, size, tokens := n.params.Patch, n.params.Size, neural.Tokens(b.Horizon, n.params.Patch)
	levels, signals, noises := b.Input(b.Size(), size), b.Input(b.Size(), patch), b.Input(b.Size(), patch)
	encodings := make([]float32, (n.params.Diffusion+1)*size)
	for i := range encodings {
		encodings[i] = float32(n.encodeLevel(i/size, i%size))
	}
	b.BeforeRun(func() {
		for i := range b.Size() {
			step := 1 + b.Random.IntN(n.params.Diffusion)
			copy(levels.Data()[i*size:], encodings[step*size:][:size])
			signal, noise := n.schedule(step)
			for j := i * patch; j < (i+1)*patch; j++ {
				signals.Data()[j], noises.Data()[j] = float32(signal), float32(noise)
			}
		}
	})
	signal, noise := signals.Tile(tokens), noises.Tile(tokens)
	clean, epsilon := n.detrended(b, b.Future()), gaussian(b, tokens, patch)
	noisy := nn.Add(nn.Multiply(signal, clean), nn.Multiply(noise, epsilon))

	velocity := n.denoise(noisy, levels, b.Size(), n.encode(b))
	predictedNoise := nn.Add(nn.Multiply(noise, noisy), nn.Multiply(signal, velocity))
	reconstructed := nn.Combine(1, nn.Multiply(signal, noisy), -1, nn.Multiply(noise, velocity))
	_, weights := b.Targets(patch, 0)
	return nn.Combine(1, nn.SquaredLoss(predictedNoise, epsilon, weights), n.params.Reconstruction, nn.SquaredLoss(reconstructed, clean, weights))
}

// cacheFloats is the size of an activation of which several fit the processor's second-level cache.
const cacheFloats = 48 << 10

// Forecast encodes the window once, and runs the reverse process on as many samples together as suit the cache.
func (n *network) Forecast(b *neural.Batch) neural.Forecast {
	patch, samples, tokens := n.params.Patch, n.params.Samples, neural.Tokens(b.Horizon, n.params.Patch)
	c := n.encode(b)
	// Each has a row for each token, in which the samples stand side by side.
	draws, levels := make([]*nn.Tensor, n.params.Diffusion), make([]*nn.Tensor, n.params.Diffusion)
	for i := range draws {
		draws[i] = gaussian(b, tokens*samples, patch).Reshape(samples * patch)
		levels[i] = b.Constant(1, n.params.Size, func(_, col int) float64 { return n.encodeLevel(i+1, col) })
	}
	// More groups than this would take longer to compile than they save.
	const mostGroups = 16
	together := max(cacheFloats/(tokens*n.params.Size), (samples+mostGroups-1)/mostGroups)
	var groups []*nn.Tensor
	for from := 0; from < samples; from += together {
		count := min(together, samples-from)
		draw := func(i int) *nn.Tensor { return draws[i].ColRange(from*patch, count*patch).Reshape(patch) }
		groups = append(groups, n.reverse(c, count, levels, draw).Reshape(count*patch))
	}
	noisy := nn.JoinCols(groups...)
	var trend float32
	b.BeforeRun(func() { trend = n.trend(b.Windows[0], b.Context) })
	return neural.Forecast{Output: noisy, Quantiles: neural.FromSamples(samples, func(sample, step int) float32 {
		return trend + noisy.Data()[(step/patch*samples+sample)*patch+step%patch]
	})}
}

// reverse denoises so many samples. draw gives the noise that it starts from, and then that of each step.
func (n *network) reverse(c condition, samples int, levels []*nn.Tensor, draw func(i int) *nn.Tensor) *nn.Tensor {
	c.exogenous = c.exogenous.Repeat(samples)
	noisy := draw(0)
	for step := n.params.Diffusion; ; step-- {
		signal, noise := n.schedule(step)
		clean := nn.Combine(signal, noisy, -noise, n.denoise(noisy, levels[step-1], samples, c))
		if step == 1 {
			return clean
		}
		// The posterior mean of the step before (Ho, Jain and Abbeel, 2020, equation 7), with the
		// larger of their two variances: in few steps, the smaller leaves the samples too alike.
		signalBefore, noiseBefore := n.schedule(step - 1)
		kept := signal / signalBefore
		added := (1 - kept*kept) / (noise * noise)
		mean := nn.Combine(signalBefore*added, clean, kept*noiseBefore*noiseBefore/(noise*noise), noisy)
		noisy = nn.Combine(1, mean, noise*math.Sqrt(added), draw(n.params.Diffusion-step+1))
	}
}
