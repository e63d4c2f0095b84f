package privatepg

import (
	"fmt"
	"os/exec"
	"runtime"
	"syscall"
	"time"
)

const shutdownTimeout = 30 * time.Second

// process is a running Postgres program.
type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

func spawn(cmd *exec.Cmd) (*process, error) {
	p := &process{cmd: cmd, exited: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The signal for a parent's death is sent when the thread that started the child ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // Callers read ProcessState.
		}
	}()
	if err := <-started; err != nil {
		return nil, fmt.Errorf("start Postgres: %w", err)
	}
	return p, nil
}

// shutDown asks for a clean stop and then, failing that, for one that needs recovery.
func (p *process) shutDown() {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGQUIT, syscall.SIGKILL} {
		_ = p.cmd.Process.Signal(signal) // It may have exited already.
		select {
		case <-p.exited:
			return
		case <-time.After(shutdownTimeout):
		}
	}
}
