package nn

// This file holds what changes a gradient between a program's run and the optimiser's step.

// Pull adds the gradient of strength/2 × ‖weights − snapshot‖², which draws the weights towards
// the snapshot.
func (s *Snapshot) Pull(strength float64) {
	p := s.group
	p.network.device.Blend(p.gradient(), p.weights(), float32(strength), 1)
	p.network.device.Blend(p.gradient(), s.values, float32(-strength), 1)
}

// DropGradient clears the gradient that has built up, in place of a step.
func (p *Params) DropGradient() { p.network.device.Zero(p.gradient()) }
