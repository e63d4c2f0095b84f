package nn

import (
	"errors"
	"slices"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// Program is a compiled Graph.
type Program struct {
	graph           *Graph
	calls           []call
	inputs, outputs []transfer
}

type call struct {
	run   func(*frame)
	frame *frame
}

type transfer struct {
	host   []float32
	matrix device.Matrix
}

// Run sends the inputs, runs the kernels and fetches the outputs. It allocates nothing.
func (p *Program) Run() error {
	network := p.graph.network
	if p.graph.mode == Training {
		p.graph.seed = network.random.Uint32()
	}
	for _, in := range p.inputs {
		network.device.Upload(in.matrix, in.host)
	}
	for i, c := range p.calls {
		if i%yieldCheckEvery == 0 {
			network.yield()
		}
		c.run(c.frame)
	}
	for _, out := range p.outputs {
		if err := network.device.Download(out.host, out.matrix); err != nil {
			return err
		}
	}
	return nil
}

// Compile returns the program that computes the outputs. The graph may be dropped or compiled
// again afterwards, but its tensors' Data stays shared.
func (g *Graph) Compile(outputs ...*Tensor) (*Program, error) {
	if g.err != nil {
		return nil, g.err
	}
	return newCompiler(g, outputs).program()
}

// CompileGradient returns the program that computes loss, a single number, and the other outputs,
// and adds the gradient of loss to that of params. A graph is differentiated only once.
func (g *Graph) CompileGradient(loss *Tensor, params *Params, outputs ...*Tensor) (*Program, error) {
	g.require(loss.rows == 1 && loss.cols == 1, "a loss of %d×%d", loss.rows, loss.cols)
	seed := g.Fill(1, 1, 1)
	if g.err != nil {
		return nil, g.err
	}
	if g.pullbacks != nil {
		return nil, errors.New("nn: the graph is already differentiated")
	}
	c := newCompiler(g, append([]*Tensor{loss}, outputs...))
	movesLoss := g.sources([]*Tensor{loss}, (*Tensor).differentiable)
	leaves := slices.DeleteFunc(slices.Clone(g.tensors), func(t *Tensor) bool {
		return t.weight == nil || t.weight.group != params || !movesLoss[t.id]
	})
	if _, err := g.differentiate(loss, seed, leaves); err != nil {
		return nil, err
	}
	c.addBackward(loss, seed, leaves)
	return c.program()
}
