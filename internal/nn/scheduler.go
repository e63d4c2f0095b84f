package nn

import (
	"runtime"
	"time"
)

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
