package nn

import (
	"os"
	"runtime"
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
