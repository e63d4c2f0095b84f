package nn

import (
	"errors"
	"fmt"
	"hash"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// fusedOp presents an op to Gorgonia. With input set to forwardPass it computes result from the
// op's inputs. Otherwise it computes that input's gradient from the op's inputs and the
// result's gradient.
type fusedOp struct {
	result *Tensor
	input  int
}

const forwardPass = -1

var _ gorgonia.SDOp = fusedOp{}

func (o fusedOp) Arity() int {
	if o.input == forwardPass {
		return len(o.result.inputs)
	}
	return len(o.result.inputs) + 1
}

func (o fusedOp) Type() hm.Type {
	types := make([]hm.Type, o.Arity()+1)
	for i := range types {
		types[i] = gorgonia.TensorType{Dims: 2, Of: gorgonia.Float32}
	}
	return hm.NewFnType(types...)
}

func (o fusedOp) InferShape(...gorgonia.DimSizer) (tensor.Shape, error) {
	t := o.result
	if o.input != forwardPass {
		t = t.inputs[o.input]
	}
	return tensor.Shape{t.rows, t.cols}, nil
}

func (o fusedOp) ReturnsPtr() bool      { return false }
func (o fusedOp) CallsExtern() bool     { return false }
func (o fusedOp) OverwritesInput() int  { return -1 }
func (o fusedOp) WriteHash(h hash.Hash) { fmt.Fprint(h, o.String()) }

// Hashcode differs between any two ops of a graph, so that Gorgonia merges none of them.
func (o fusedOp) Hashcode() uint32 { return uint32(o.result.id<<12 + o.input + 1) }

func (o fusedOp) String() string {
	return fmt.Sprintf("%s#%d/%d", o.result.op.name, o.result.id, o.input)
}

func (o fusedOp) DiffWRT(inputs int) []bool {
	wanted := make([]bool, inputs)
	for i := range inputs - o.result.op.fixed {
		wanted[i] = true
	}
	return wanted
}

func (o fusedOp) SymDiff(inputs gorgonia.Nodes, _, grad *gorgonia.Node) (gorgonia.Nodes, error) {
	if o.input != forwardPass {
		return nil, errors.New("nn: a gradient has no gradient; write it as a forward graph")
	}
	g := o.result.graph
	g.pullbacks = append(g.pullbacks, o.result)
	children := append(append(gorgonia.Nodes{}, inputs...), grad)
	grads := make(gorgonia.Nodes, len(inputs))
	for i := range len(inputs) - o.result.op.fixed {
		var err error
		if grads[i], err = gorgonia.ApplyOp(fusedOp{result: o.result, input: i}, children...); err != nil {
			return nil, err
		}
	}
	return grads, nil
}

// Do lets Gorgonia's own machines run the graph. Each call takes fresh memory, which makes them
// the reference for how a Program shares it.
func (o fusedOp) Do(values ...gorgonia.Value) (gorgonia.Value, error) {
	t, d := o.result, o.result.graph.network.device
	alloc := func(rows, cols int) device.Matrix { return device.Dense(d.Alloc(rows*cols), 0, rows, cols) }
	var given []device.Matrix
	for _, value := range values {
		floats, ok := value.Data().([]float32)
		if !ok {
			return nil, fmt.Errorf("nn: %s got %T, not float32s", o, value.Data())
		}
		given = append(given, alloc(value.Shape()[0], value.Shape()[1]))
		d.Upload(given[len(given)-1], floats)
	}
	f := frame{device: d, in: given[:len(t.inputs)], out: alloc(t.rows, t.cols), saved: alloc(1, t.op.saved)}
	t.op.forward(&f)
	result := f.out
	if o.input != forwardPass {
		f.dOut = given[len(t.inputs)]
		for _, in := range t.inputs {
			f.dIn = append(f.dIn, gradient{Matrix: alloc(in.rows, in.cols)})
		}
		t.op.backward(&f)
		result = f.dIn[o.input].Matrix
	}
	floats := make([]float32, result.Size())
	err := d.Download(floats, result)
	return tensor.New(tensor.WithShape(result.Rows, result.Cols), tensor.WithBacking(floats)), err
}

// differentiate has Gorgonia derive the gradient of loss by the leaves, and returns its nodes.
// The seed stands for the gradient of loss by itself.
func (g *Graph) differentiate(loss, seed *Tensor, leaves []*Tensor) (gorgonia.Nodes, error) {
	grads, err := gorgonia.Backpropagate(gorgonia.Nodes{loss.node}, gorgonia.Nodes{seed.node}, nodesOf(leaves))
	if err != nil {
		return nil, fmt.Errorf("nn: differentiate: %w", err)
	}
	return grads, nil
}
