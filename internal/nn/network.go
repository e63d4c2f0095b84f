package nn

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/headroomdb/headroom/internal/nn/cpu"
	"github.com/headroomdb/headroom/internal/nn/device"
)

// Describe says which kernels serve on this machine.
func Describe() string {
	if cpu.OpenBLASIsNarrow() {
		return fmt.Sprintf("%s kernels; OpenBLAS chose narrower ones (%s), so it is not used", cpu.Best(), cpu.OpenBLAS())
	}
	if core := cpu.OpenBLAS(); core != "" {
		return fmt.Sprintf("%s kernels, and OpenBLAS (%s) for large matrix products", cpu.Best(), core)
	}
	return fmt.Sprintf("%s kernels; OpenBLAS is not loaded, so they do large matrix products too", cpu.Best())
}

// Network is the weights of one model, on one device.
type Network struct {
	yieldedAt time.Time
	device    device.Device
	random    *rand.Rand
	groups    []*Params
}

func newNetworkOn(d device.Device, seed int64) *Network {
	return &Network{device: d, random: rand.New(rand.NewPCG(uint64(seed), 0x6e6e))}
}

// Params is a group of weights that one optimiser trains. They lie in one block of memory, which
// is allocated at first use; all layers must be declared before that.
type Params struct {
	network *Network
	initial []float32
	count   int
	values  device.Matrix
	grad    device.Matrix
}

// NewParams adds an empty group.
func (n *Network) NewParams() *Params {
	p := &Params{network: n}
	n.groups = append(n.groups, p)
	return p
}

// weight is one matrix of a group.
type weight struct {
	group              *Params
	offset, rows, cols int
}

func (p *Params) declare(rows, cols int, initial func(col int) float64) *weight {
	if p.values.Present() {
		panic("nn: a layer was declared after its Params were first used")
	}
	w := &weight{group: p, offset: p.count, rows: rows, cols: cols}
	for i := range rows * cols {
		p.initial = append(p.initial, float32(initial(i%cols)))
	}
	p.count += rows * cols
	return w
}

// uniform declares a matrix whose values keep the variance of its input, over three.
func (p *Params) uniform(rows, cols int) *weight {
	bound := 1 / math.Sqrt(float64(rows))
	return p.declare(rows, cols, func(int) float64 { return bound * (2*p.network.random.Float64() - 1) })
}

func (p *Params) constant(cols int, value float64) *weight {
	return p.declare(1, cols, func(int) float64 { return value })
}

func (p *Params) alloc() device.Matrix {
	return device.Dense(p.network.device.Alloc(p.count), 0, 1, p.count)
}

func (p *Params) weights() device.Matrix {
	if !p.values.Present() {
		p.values = p.alloc()
		p.network.device.Upload(p.values, p.initial)
		p.initial = nil
	}
	return p.values
}

func (p *Params) gradient() device.Matrix {
	if !p.grad.Present() {
		p.grad = p.alloc()
	}
	return p.grad
}

// Gradient returns what the programs run since the last optimiser step have added up.
func (p *Params) Gradient() ([]float32, error) {
	out := make([]float32, p.count)
	return out, p.network.device.Download(out, p.gradient())
}

// Size returns the number of weights.
func (n *Network) Size() int {
	size := 0
	for _, p := range n.groups {
		size += p.count
	}
	return size
}

// Weights returns all weights, in the order in which they were declared. They load on any device.
func (n *Network) Weights() ([]float32, error) {
	all := make([]float32, n.Size())
	rest := all
	for _, p := range n.groups {
		if err := n.device.Download(rest[:p.count], p.weights()); err != nil {
			return nil, err
		}
		rest = rest[p.count:]
	}
	return all, nil
}

// SetWeights loads what Weights returned for a network of the same layers.
func (n *Network) SetWeights(all []float32) error {
	if len(all) != n.Size() {
		return fmt.Errorf("got %d weights for a network of %d", len(all), n.Size())
	}
	for _, p := range n.groups {
		n.device.Upload(p.weights(), all[:p.count])
		all = all[p.count:]
	}
	return nil
}

// Snapshot is a second set of values for a group of weights, kept on the device.
type Snapshot struct {
	group  *Params
	values device.Matrix
}

// Snapshot returns a copy of the weights as they are.
func (p *Params) Snapshot() *Snapshot {
	s := &Snapshot{group: p, values: p.alloc()}
	s.Follow(1)
	return s
}

// Follow moves the snapshot by share towards the weights: 1 copies them, and less keeps a
// moving average.
func (s *Snapshot) Follow(share float64) {
	s.group.network.device.Blend(s.values, s.group.weights(), float32(share), float32(1-share))
}

// Restore sets the weights to the snapshot.
func (s *Snapshot) Restore() { s.group.network.device.Blend(s.group.weights(), s.values, 1, 0) }
