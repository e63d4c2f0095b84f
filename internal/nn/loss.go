package nn

import (
	"math"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// Every loss is a weighted sum. The caller's weights make it a mean, and leave out gaps.

// SquaredLoss returns Σ weight × (prediction − target)², elementwise.
func SquaredLoss(prediction, target, weight *Tensor) *Tensor {
	requireSameSize(prediction, target)
	return loss(device.Squared, prediction, target, weight)
}

// AbsoluteLoss returns Σ weight × |prediction − target|, elementwise.
func AbsoluteLoss(prediction, target, weight *Tensor) *Tensor {
	requireSameSize(prediction, target)
	return loss(device.Absolute, prediction, target, weight)
}

// QuantileLoss sums the pinball loss of each row of prediction, which has a column per level,
// against that row's one target, times its one weight.
func QuantileLoss(prediction, target, weight *Tensor, levels []float64) *Tensor {
	requireRowTargets(prediction, target, len(levels))
	constant := prediction.graph.Constant(1, len(levels), func(_, k int) float64 { return levels[k] })
	return loss(device.Pinball, prediction, target, weight, constant)
}

// StudentTLoss sums the negative log-likelihood of each row's one target, times its one weight.
// A row of raw is read as by StudentT.
func StudentTLoss(raw, target, weight *Tensor) *Tensor {
	requireRowTargets(raw, target, 3)
	return loss(device.StudentT, raw, target, weight)
}

// StudentT returns the distribution that the first three numbers of raw stand for.
func StudentT(raw []float32) (mean, scale, freedom float64) {
	softplus := func(x float64) float64 { return max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))) }
	return float64(raw[0]), softplus(float64(raw[1])) + 0.001, softplus(float64(raw[2])) + 2
}

// UnitNormLoss returns the mean over rows of (‖row‖ − 1)².
func UnitNormLoss(x *Tensor) *Tensor { return loss(device.UnitNorm, x) }

// Mean returns the mean of all elements.
func Mean(x *Tensor) *Tensor {
	size := x.rows * x.cols
	shares := x.graph.Fill(1, size, 1/float64(size))
	return apply(op{
		name: "mean", reads: readsInputs, fixed: 1,
		forward:  func(f *frame) { f.device.Product(f.out, f.in[1], f.in[0].T(), device.Matrix{}, false) },
		backward: func(f *frame) { f.passProduct(0, f.dOut, f.in[1]) },
	}, 1, 1, x.Reshape(size), shares)
}

func requireRowTargets(prediction, target *Tensor, cols int) {
	prediction.graph.require(prediction.cols == cols && target.rows == prediction.rows && target.cols == 1,
		"%d×%d against %d×%d in a loss over %d columns", prediction.rows, prediction.cols, target.rows, target.cols, cols)
}

// loss takes, after the prediction, as many of target, weight and levels as the kind needs.
func loss(kind device.LossKind, prediction *Tensor, given ...*Tensor) *Tensor {
	if len(given) > 1 {
		requireSameSize(given[0], given[1])
	}
	size := prediction.rows * prediction.cols
	return apply(op{
		name: "loss", saved: size, fixed: len(given),
		forward: func(f *frame) {
			var in [4]device.Matrix
			copy(in[:], f.in)
			f.device.Loss(device.Loss{Kind: kind, Out: f.out, Grad: f.saved, Prediction: in[0], Target: in[1], Weight: in[2], Levels: in[3]})
		},
		backward: func(f *frame) {
			f.device.Product(f.dIn[0].Part(0, 1, size), f.dOut, f.saved, device.Matrix{}, f.dIn[0].add)
		},
	}, 1, 1, append([]*Tensor{prediction}, given...)...)
}
