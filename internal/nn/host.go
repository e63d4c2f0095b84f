package nn

import (
	"math"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// HostLoss returns a loss that Go code computes: f is given the elements of x, returns the loss,
// and writes its gradient by each of them. Every run takes x to the host and back, so it suits a
// small x whose loss has no kernel.
func HostLoss(x *Tensor, f func(x, gradient []float32) float64) *Tensor {
	size := max(0, x.rows*x.cols)
	values, gradient, result := make([]float32, size), make([]float32, size), make([]float32, 1)
	return apply(op{
		name: "hostLoss", saved: size,
		forward: func(fr *frame) {
			if err := fr.device.Download(values, fr.in[0]); err != nil {
				// An optimiser drops the gradient that comes of this.
				for i := range values {
					values[i] = float32(math.NaN())
				}
			}
			result[0] = float32(f(values, gradient))
			fr.device.Upload(fr.out, result)
			fr.device.Upload(fr.saved, gradient)
		},
		backward: func(fr *frame) {
			fr.device.Product(fr.dIn[0].Part(0, 1, size), fr.dOut, fr.saved, device.Matrix{}, fr.dIn[0].add)
		},
	}, 1, 1, x)
}

// LogisticLoss returns the mean binary cross-entropy of logits against one label, 0 or 1.
func LogisticLoss(logits *Tensor, label float64) *Tensor {
	return HostLoss(logits, func(x, gradient []float32) float64 {
		var sum float64
		n := float64(len(x))
		for i, logit := range x {
			z := float64(logit)
			small := math.Exp(-math.Abs(z))
			sum += max(z, 0) - z*label + math.Log(1+small)
			chance := 1 / (1 + small)
			if z < 0 {
				chance = 1 - chance
			}
			gradient[i] = float32((chance - label) / n)
		}
		return sum / n
	})
}

// Root returns the square root of a loss. A tiny term under the root keeps its slope finite at zero.
func Root(loss *Tensor) *Tensor {
	loss.graph.require(loss.rows == 1 && loss.cols == 1, "the root of %d×%d", loss.rows, loss.cols)
	return HostLoss(loss, func(x, gradient []float32) float64 {
		root := math.Sqrt(float64(x[0]) + 1e-12)
		gradient[0] = float32(0.5 / root)
		return root
	})
}

// MomentLoss compares two batches of sequences at each step and column. It returns the mean gap
// between their means over the batch, plus that between their deviations. target is an Input.
func MomentLoss(x, target *Tensor, batch int) *Tensor {
	requireSameSize(x, target)
	x.graph.require(batch > 0 && x.rows%batch == 0 && target.data != nil, "%d rows in batches of %d", x.rows, batch)
	cols := x.cols
	moments := func(values []float32, first int) (mean, deviation float64) {
		var squares float64
		for b := range batch {
			v := float64(values[first+b*cols])
			mean += v / float64(batch)
			squares += v * v / float64(batch)
		}
		return mean, math.Sqrt(max(squares-mean*mean, 0) + 1e-6)
	}
	return HostLoss(x, func(values, gradient []float32) float64 {
		var sum float64
		cells := len(values) / batch
		for cell := range cells {
			first := cell/cols*batch*cols + cell%cols
			mean, deviation := moments(values, first)
			wantMean, wantDeviation := moments(target.Data(), first)
			sum += math.Abs(mean-wantMean) + math.Abs(deviation-wantDeviation)
			byMean, byDeviation := math.Copysign(1, mean-wantMean), math.Copysign(1/deviation, deviation-wantDeviation)
			for b := range batch {
				i := first + b*cols
				gradient[i] = float32((byMean + byDeviation*(float64(values[i])-mean)) / float64(len(values)))
			}
		}
		return sum / float64(cells)
	})
}
