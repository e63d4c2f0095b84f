package nn

import (
	"fmt"
	"math"
	"time"

	"github.com/headroomdb/headroom/internal/nn/opencl"
)

// Candidate is a device of this machine.
type Candidate struct {
	Description string
	Placement   Placement
	// Best marks the one that OnBest takes.
	Best bool
}

// Candidates returns the CPU kernels and then the OpenCL devices. The error says why there are none
// of those.
func Candidates() ([]Candidate, error) {
	gpu := findGPU(opencl.MayHaveGPU, opencl.List)
	candidates := []Candidate{{Description: Describe(), Placement: OnCPU, Best: gpu == nil}}
	all, err := opencl.List()
	for _, hardware := range all {
		products := "CLBlast does large matrix products"
		if err := opencl.CLBlast(); err != nil {
			products = "CLBlast is not loaded, so plainer kernels do large matrix products"
		}
		candidates = append(candidates, Candidate{Description: fmt.Sprintf("%s; %s", hardware, products), Placement: on(hardware), Best: hardware == gpu})
	}
	return candidates, err
}

// TimeStep trains an LSTM with attention, of the models' usual sizes, for a few steps, and returns
// the time of the quickest. The first may have had to compile kernels. It is an error if the
// network does not learn.
func (p Placement) TimeStep() (time.Duration, error) {
	const steps, batch, size, rounds = 72, 8, 32, 10
	d, err := p()
	if err != nil {
		return 0, err
	}
	network := newNetworkOn(d, 1)
	params, g := network.NewParams(), network.NewGraph(Training)
	lstm, attention, norm := NewLSTM(params, size, size), NewAttention(params, size, 2), NewNorm(params, size)
	x := g.Positions(0, steps, batch, size)
	y, _ := lstm.Apply(x, lstm.Start(g, batch))
	y = norm.Apply(attention.Apply(y, batch, attention.Remember(y, batch)), y)
	loss := SquaredLoss(y, x, g.Fill(x.rows, size, 1/float64(x.rows*size)))
	program, err := g.CompileGradient(loss, params)
	if err != nil {
		return 0, err
	}
	optimizer, quickest := NewAdamW(params, 0, 1), time.Duration(math.MaxInt64)
	var losses [rounds]float32
	for round := range losses {
		start := time.Now()
		// Run waits for the device, so the optimiser's step must come before it to be timed.
		optimizer.Step(0.01)
		if err := program.Run(); err != nil {
			return 0, err
		}
		quickest, losses[round] = min(quickest, time.Since(start)), loss.Data()[0]
	}
	if !(losses[rounds-1] < losses[0]) {
		return 0, fmt.Errorf("it computes wrongly: training took the loss from %g to %g", losses[0], losses[rounds-1])
	}
	return quickest, nil
}
