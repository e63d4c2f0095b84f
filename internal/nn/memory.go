package nn

import (
	"fmt"
	"math"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// trainingCopies of the weights are the weights themselves, their gradient, two moments and two snapshots.
const trainingCopies = 6

// processMemory returns the bytes of the machine, or of the process's container if that has less.
var processMemory = sync.OnceValue(func() uint64 {
	least := uint64(math.MaxUint64)
	for _, source := range []memlimit.Provider{memlimit.FromSystem, memlimit.FromCgroup} {
		if bytes, err := source(); err == nil && bytes > 0 {
			least = min(least, bytes)
		}
	}
	return least
})

// checkMemory refuses a program with so many floats of its own, if it would take over half of the process's memory.
// Running out of that ends the process, and with it the control of every cluster. Another device reports its own limits.
func (g *Graph) checkMemory(floats int) error {
	const bytesPerFloat, gib = 4, 1 << 30
	weights := g.network.Size()
	if g.mode == Training {
		weights *= trainingCopies
	}
	need, have := float64(floats+weights)*bytesPerFloat, float64(processMemory())
	if need <= have/2 || !g.network.OnCPU() {
		return nil
	}
	return fmt.Errorf("the network needs %.1f GiB of memory, over half of the %.1f GiB that there is: choose smaller hyperparameters", need/gib, have/gib)
}
