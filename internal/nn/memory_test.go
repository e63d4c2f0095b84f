package nn

import (
	"strings"
	"testing"
)

func TestANetworkThatOutgrowsTheMemoryIsRefusedBeforeItIsAllocated(t *testing.T) {
	// Its middle layer has 2⁴⁰ floats.
	const size = 1 << 20
	network := Placement(OnCPU).NewNetwork(1)
	params := network.NewParams()
	widen, narrow := NewLinear(params, 1, size, ReLU), NewLinear(params, size, 1, Identity)
	build := func(mode Mode, rows int) (*Graph, *Tensor) {
		g := network.NewGraph(mode)
		return g, LogisticLoss(narrow.Apply(widen.Apply(g.Input(rows, 1))), 1)
	}
	g, loss := build(Inference, size)
	if _, err := g.Compile(loss); err == nil || !strings.Contains(err.Error(), "needs 4096.0 GiB of memory") {
		t.Errorf("the forecast gives %v", err)
	}
	g, loss = build(Training, size)
	if _, err := g.CompileGradient(loss, params); err == nil || !strings.Contains(err.Error(), "choose smaller hyperparameters") {
		t.Errorf("the training gives %v", err)
	}
	g, loss = build(Training, 1)
	if _, err := g.CompileGradient(loss, params); err != nil {
		t.Errorf("with one row it gives %v", err)
	}
}
