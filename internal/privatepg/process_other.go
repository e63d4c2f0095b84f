//go:build !linux

package privatepg

import "syscall"

// stopWithParent has no means here: a server that outlives Headroom is stopped at the next start.
func stopWithParent(*syscall.SysProcAttr) {}
