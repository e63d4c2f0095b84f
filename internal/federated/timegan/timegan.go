// Package timegan is the time-series GAN of Yoon, Jarrett and van der Schaar (2019):
//
//	window ─▶ embedder ───────────────▶ latent steps ─▶ recovery ─▶ window
//	noise ──▶ generator ─▶ supervisor ─▶ latent steps ─▶ discriminator
//
// It imports nn, modelfile and window.
package timegan

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
)

// Shape fixes the number and the order of a model's weights.
type Shape struct {
	// Features is 1 for CPU alone, and 2 for CPU and memory.
	Features int `json:"features"`
	// Each network stacks Layers GRUs of Size units. The supervisor has one fewer, and at least one.
	Layers int `json:"layers"`
	Size   int `json:"size"`
}

// Validate reports a shape that cannot be built.
func (s Shape) Validate() error {
	if s.Features < 1 || s.Features > 2 || s.Layers < 1 || s.Layers > 4 || s.Size < 2 || s.Size > 512 {
		return fmt.Errorf("a GAN of %d features, %d layers and %d units cannot be built: it takes 1 or 2, 1 to 4, and 2 to 512", s.Features, s.Layers, s.Size)
	}
	return nil
}

// block is stacked GRUs, and a linear layer on each step's output.
type block struct {
	layers []nn.Recurrent
	output nn.Linear
}

func newBlock(p *nn.Params, in, layers, size, out int, activation nn.Activation) block {
	var b block
	for range layers {
		b.layers = append(b.layers, nn.NewGRU(p, in, size))
		in = size
	}
	b.output = nn.NewLinear(p, size, out, activation)
	return b
}

func (b block) apply(x *nn.Tensor, batch int) *nn.Tensor {
	for _, layer := range b.layers {
		x, _ = layer.Apply(x, layer.Start(x.Graph(), batch))
	}
	return b.output.Apply(x)
}

// Model is the five networks. It serves one goroutine at a time.
type Model struct {
	*nn.Network
	shape Shape

	embedder, recovery, generator, supervisor, discriminator block
	// The groups that are trained together: the first two networks, the next two, and the last.
	coding, generating, judging *nn.Params
}

// New returns a model of a valid shape, whose first weights depend on seed.
func New(on nn.Placement, s Shape, seed int64) *Model {
	network := on.NewNetwork(seed)
	m := &Model{Network: network, shape: s, coding: network.NewParams(), generating: network.NewParams(), judging: network.NewParams()}
	m.embedder = newBlock(m.coding, s.Features, s.Layers, s.Size, s.Size, nn.Sigmoid)
	m.recovery = newBlock(m.coding, s.Size, s.Layers, s.Size, s.Features, nn.Sigmoid)
	m.generator = newBlock(m.generating, 2*s.Features, s.Layers, s.Size, s.Size, nn.Sigmoid)
	m.supervisor = newBlock(m.generating, s.Size, max(1, s.Layers-1), s.Size, s.Size, nn.Sigmoid)
	m.discriminator = newBlock(m.judging, s.Size, s.Layers, s.Size, 1, nn.Identity)
	return m
}

// noise returns the generator's input for a batch of sequences.
func (m *Model) noise(g *nn.Graph, steps, batch int) *nn.Tensor {
	return g.Input(steps*batch, 2*m.shape.Features)
}

// drawNoise gives each feature two standard normal numbers. One lasts through the sequence, so that
// a small generator can hold a level. The other wanders: new noise at every step comes out as
// jitter, and a Wiener process would leave its trained range in a longer sequence.
func drawNoise(noise *nn.Tensor, batch int, random *rand.Rand) {
	// Their squares add up to 1.
	const kept, fresh = 0.8, 0.6
	data, first := noise.Data(), batch*noise.Cols()
	for i := range data {
		switch {
		case i < first:
			data[i] = float32(random.NormFloat64())
		case i%2 == 0:
			data[i] = data[i-first]
		default:
			data[i] = kept*data[i-first] + fresh*float32(random.NormFloat64())
		}
	}
}

// Sample returns count synthetic windows of so many steps, which need not be the length that the
// model was trained on.
func (m *Model) Sample(ctx context.Context, count, steps int, random *rand.Rand) ([]window.Window, error) {
	const batch = 32
	g := m.NewGraph(nn.Inference)
	noise := m.noise(g, steps, batch)
	output := m.recovery.apply(m.supervisor.apply(m.generator.apply(noise, batch), batch), batch)
	program, err := g.Compile(output)
	if err != nil {
		return nil, err
	}
	windows := make([]window.Window, count)
	for i := range windows {
		if i%batch == 0 {
			drawNoise(noise, batch, random)
			if err := cmp.Or(ctx.Err(), program.Run()); err != nil {
				return nil, err
			}
		}
		windows[i] = window.Take(output.Data(), i%batch, batch, m.shape.Features)
	}
	return windows, nil
}

// Features returns the number of features in a window.
func (m *Model) Features() int { return m.shape.Features }
