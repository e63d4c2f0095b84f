package nn

import (
	"os"
	"runtime"
	"time"
)

// SpareProcessors raises GOMAXPROCS by two, unless the environment sets it. A program calls
// it at its start.
//
// Kernels are short cgo calls. While every processor is inside one, Go's scheduler keeps taking
// processors away and handing them back, which costs parallel jobs a fifth of their speed. It
// leaves them alone while one is idle; the second is for the collector and other goroutines.
func SpareProcessors() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 2)
	}
}

// Kernels are short cgo calls. Go's scheduler takes the processor from a goroutine that has run for
// 10 ms and is inside one, and then watches all processors closely for a while. That costs thousands
// of context switches a second, which parallel jobs feel. A goroutine that yields sooner is left alone.
const (
	yieldEvery = 4 * time.Millisecond
	// yieldCheckEvery is the number of ops between looks at the clock.
	yieldCheckEvery = 16
)

func (n *Network) yield() {
	if time.Since(n.yieldedAt) >= yieldEvery {
		runtime.Gosched()
		n.yieldedAt = time.Now()
	}
}
