package nn

import (
	"fmt"
	"slices"
	"strconv"
	"sync"

	"gorgonia.org/gorgonia"
)

// Mode says whether a graph's dropout layers drop anything.
type Mode int

// The modes.
const (
	Inference Mode = iota
	Training
)

// Graph is a computation on matrices of fixed sizes. The first mistake in building it, such as
// sizes that do not fit, is kept and returned by Compile.
type Graph struct {
	network *Network
	mode    Mode
	graph   *gorgonia.ExprGraph
	// tensors are in the order of their making, so each comes after those it is made from.
	tensors []*Tensor
	weights map[*weight]*Tensor
	// pullbacks lists the tensors that Gorgonia has differentiated through, in its order.
	pullbacks []*Tensor
	// seed changes with each run, and with it every dropout mask.
	seed uint32
	err  error
}

// Tensor is a matrix in a Graph.
type Tensor struct {
	graph      *Graph
	node       *gorgonia.Node
	id         int
	rows, cols int

	// A tensor is the result of an op, a weight, or else data from the host.
	op     *op
	inputs []*Tensor
	weight *weight
	data   []float32
	// constant, if the data never changes, fills it in.
	constant func()
}

// NewGraph returns an empty graph over the network's weights.
func (n *Network) NewGraph(mode Mode) *Graph {
	return &Graph{network: n, mode: mode, graph: gorgonia.NewGraph(), weights: map[*weight]*Tensor{}}
}

// Mode returns the mode that the graph was made in.
func (g *Graph) Mode() Mode { return g.mode }

// Rows returns the number of rows.
func (t *Tensor) Rows() int { return t.rows }

// Cols returns the number of columns.
func (t *Tensor) Cols() int { return t.cols }

// Graph returns the graph that t belongs to.
func (t *Tensor) Graph() *Graph { return t.graph }

// Data is the host's row-major copy: of an input, to fill before a run; of a program's output, to
// read after it. Other tensors have none.
func (t *Tensor) Data() []float32 {
	if t.constant != nil {
		t.constant()
	}
	return t.data
}

// Input returns a matrix whose Data is sent to the device at each run.
func (g *Graph) Input(rows, cols int) *Tensor {
	t := g.leaf(rows, cols)
	t.data = make([]float32, max(0, rows*cols))
	return t
}

// Constant returns a matrix of value(row, column), which is sent to the device once. The values are
// worked out when first needed, so that a graph too large for the memory is refused before that.
func (g *Graph) Constant(rows, cols int, value func(row, col int) float64) *Tensor {
	t := g.Input(rows, cols)
	t.constant = sync.OnceFunc(func() {
		for i := range t.data {
			t.data[i] = float32(value(i/cols, i%cols))
		}
	})
	return t
}

// Fill returns a constant matrix of one value.
func (g *Graph) Fill(rows, cols int, value float64) *Tensor {
	return g.Constant(rows, cols, func(int, int) float64 { return value })
}

func (g *Graph) use(w *weight) *Tensor {
	if g.weights[w] == nil {
		g.weights[w] = g.leaf(w.rows, w.cols)
		g.weights[w].weight = w
	}
	return g.weights[w]
}

func (g *Graph) add(rows, cols int) *Tensor {
	g.require(rows > 0 && cols > 0, "a matrix of %d×%d", rows, cols)
	t := &Tensor{graph: g, id: len(g.tensors), rows: rows, cols: cols}
	g.tensors = append(g.tensors, t)
	return t
}

func (g *Graph) leaf(rows, cols int) *Tensor {
	t := g.add(rows, cols)
	if g.err == nil {
		t.node = gorgonia.NewMatrix(g.graph, gorgonia.Float32, gorgonia.WithShape(rows, cols), gorgonia.WithName(strconv.Itoa(t.id)))
	}
	return t
}

// apply adds the result of o, a matrix of the given size.
func apply(o op, rows, cols int, inputs ...*Tensor) *Tensor {
	g := inputs[0].graph
	t := g.add(rows, cols)
	t.op, t.inputs = &o, inputs
	if g.err == nil {
		t.node, g.err = gorgonia.ApplyOp(fusedOp{result: t, input: forwardPass}, nodesOf(inputs)...)
	}
	return t
}

// differentiable returns the inputs that get a gradient.
func (t *Tensor) differentiable() []*Tensor {
	if t.op == nil {
		return nil
	}
	return t.inputs[:len(t.inputs)-t.op.fixed]
}

// sources marks, by id, the results and all that following their inputs leads to.
func (g *Graph) sources(results []*Tensor, inputs func(*Tensor) []*Tensor) []bool {
	marked := make([]bool, len(g.tensors))
	for _, t := range results {
		marked[t.id] = true
	}
	for _, t := range slices.Backward(g.tensors) {
		for _, in := range inputs(t) {
			marked[in.id] = marked[in.id] || marked[t.id]
		}
	}
	return marked
}

func nodesOf(tensors []*Tensor) gorgonia.Nodes {
	nodes := make(gorgonia.Nodes, len(tensors))
	for i, t := range tensors {
		nodes[i] = t.node
	}
	return nodes
}

func (g *Graph) require(ok bool, format string, args ...any) {
	if !ok && g.err == nil {
		g.err = fmt.Errorf("nn: sizes do not fit: "+format, args...)
	}
}

func requireSameSize(a, b *Tensor) {
	a.graph.require(a.rows == b.rows && a.cols == b.cols, "%d×%d beside %d×%d", a.rows, a.cols, b.rows, b.cols)
}
