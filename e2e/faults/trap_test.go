//go:build faults && linux

package faults

import (
	"context"
	"sync"
)

// trap aims a fault at a kind of moment, such as a commit. Whoever reaches such a moment waits
// until the trap has dealt with it.
type trap[Moment any] struct {
	mu     sync.Mutex
	spring func(Moment) bool
	sprung chan struct{}
}

// await offers each moment to spring until it takes one, and reports whether it has before ctx ended.
func (t *trap[Moment]) await(ctx context.Context, spring func(Moment) bool) bool {
	sprung := make(chan struct{})
	t.mu.Lock()
	t.spring, t.sprung = spring, sprung
	t.mu.Unlock()
	select {
	case <-sprung:
	case <-ctx.Done():
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	taken := t.spring == nil
	t.spring = nil
	return taken
}

func (t *trap[Moment]) reach(moment Moment) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.spring != nil && t.spring(moment) {
		t.spring = nil
		close(t.sprung)
	}
}
