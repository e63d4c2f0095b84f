package privatepg

import "syscall"

// stopWithParent has the kernel shut Postgres down cleanly if Headroom is killed.
func stopWithParent(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGINT }
