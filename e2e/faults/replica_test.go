//go:build faults && linux

package faults

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/headroomdb/headroom/internal/testbed"
)

const (
	// restartAfter is how long a process that has ended stays away.
	restartAfter = time.Second
	// longestShutdown is the default grace, with time to close the connections.
	longestShutdown = 40 * time.Second
)

type processState int

const (
	away processState = iota
	running
	frozen
	ending
)

// replica is a 'headroom serve' that is started again whenever it ends, as under systemd.
type replica struct {
	name, address string
	proxy         *proxy
	journal       *journal

	mu      sync.Mutex
	process *os.Process
	state   processState
	// serving says that this process has got through its start.
	serving bool
}

func (w *world) newReplica(name string) *replica {
	r := &replica{name: name, address: testbed.Address(w.t), journal: w.journal}
	r.proxy = startProxy(w.t, w.db.Address, func(c *commit) {
		c.replica = r
		w.commits.reach(c)
	})
	return r
}

// supervise runs the program until ctx ends.
func (r *replica) supervise(ctx context.Context, program, config string, log *os.File) {
	for ; ctx.Err() == nil; pause(ctx, restartAfter) {
		cmd := exec.CommandContext(ctx, program, "serve", "--listen", r.address, "--config", config, "--database-url", databaseURL(r.proxy.address))
		cmd.Env = append(os.Environ(), "SCALER_SECRET=test-secret")
		// In the test's own process group, a frozen process would be hung up on if the test's shell ended.
		cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = r, log, &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
		r.mu.Lock()
		err := cmd.Start()
		if err == nil {
			r.process, r.state, r.serving = cmd.Process, running, false
		}
		r.mu.Unlock()
		if err == nil {
			err = cmd.Wait()
		}
		r.mu.Lock()
		// A start may fail for want of the database. A server that is up must ride out every fault.
		if r.state != ending && r.serving && ctx.Err() == nil {
			r.journal.breach(processes, "%s has ended unasked: %v", r.name, err)
		}
		r.journal.note("%s has ended: %v", r.name, err)
		r.state, r.serving = away, false
		r.mu.Unlock()
	}
}

// Write takes the process's standard output.
func (r *replica) Write(output []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.serving = r.serving || bytes.Contains(output, []byte("is serving"))
	return len(output), nil
}

func (r *replica) String() string { return r.name }

func (r *replica) is(state processState) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state == state
}

// available counts a process from the moment that it is started, so a slow start is held against it.
func (r *replica) available() bool { return r.is(running) && !r.proxy.dark() }

func (r *replica) serves() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state == running && r.serving
}

// signal reaches only a running process. If that is still in the new state after a time, then runs.
func (r *replica) signal(signal syscall.Signal, state processState, after time.Duration, then func() error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	process := r.process
	if r.state != running || process.Signal(signal) != nil {
		return false
	}
	r.state = state
	time.AfterFunc(after, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.process != process || r.state != state {
			return
		}
		if err := then(); err != nil {
			r.journal.breach(processes, "%s: %v", r.name, err)
		}
	})
	return true
}

func (r *replica) end(signal syscall.Signal) bool {
	return r.signal(signal, ending, longestShutdown, func() error {
		_ = r.process.Kill() // It may have ended just now.
		return fmt.Errorf("still there %s after the signal %q", longestShutdown, signal)
	})
}

func (r *replica) kill() bool      { return r.end(syscall.SIGKILL) }
func (r *replica) terminate() bool { return r.end(syscall.SIGTERM) }

func (r *replica) freeze(while time.Duration) bool {
	return r.signal(syscall.SIGSTOP, frozen, while, func() error {
		r.state = running
		r.journal.note("%s goes on", r.name)
		return r.process.Signal(syscall.SIGCONT)
	})
}

// pause reports whether ctx has lasted through it.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
