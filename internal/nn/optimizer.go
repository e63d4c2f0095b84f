package nn

import "github.com/headroomdb/headroom/internal/nn/device"

// Optimizer trains one group of weights.
type Optimizer struct {
	device device.Device
	update device.Update
}

// NewAdamW returns Adam with decoupled weight decay (Loshchilov and Hutter, 2019), which with no
// decay is Adam. A positive clip limits the gradient's norm.
func NewAdamW(p *Params, decay, clip float64) *Optimizer {
	return newOptimizer(p, device.Update{Rule: device.AdamW, Beta2: 0.999, Epsilon: 1e-8, Decay: float32(decay), Clip: float32(clip)})
}

// NewMADGRAD returns MADGRAD (Defazio and Jelassi, 2021), which starts from the weights as they
// are now. A positive clip limits the gradient's norm.
func NewMADGRAD(p *Params, clip float64) *Optimizer {
	return newOptimizer(p, device.Update{Rule: device.MADGRAD, Epsilon: 1e-6, Initial: p.Snapshot().values, Clip: float32(clip)})
}

func newOptimizer(p *Params, u device.Update) *Optimizer {
	u.Weights, u.Grad, u.First, u.Second, u.Momentum = p.weights(), p.gradient(), p.alloc(), p.alloc(), 0.9
	return &Optimizer{device: p.network.device, update: u}
}

// Step moves the weights against the gradient that has built up, and clears it. A gradient that
// is not finite is dropped.
func (o *Optimizer) Step(rate float64) {
	o.update.Step++
	o.update.Rate = float32(rate)
	o.device.Update(o.update)
}
