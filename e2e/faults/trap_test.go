//go:build faults && linux

package faults

import (
	"context"
	"slices"
	"sync"
)

// trap aims faults at a kind of moment, such as a commit. Whoever reaches such a moment waits
// until the trap has dealt with it.
type trap[Moment any] struct {
	mu    sync.Mutex
	armed []*spring[Moment]
}

type spring[Moment any] struct {
	takes  func(Moment) bool
	sprung chan struct{}
}

// await offers each moment to takes until it takes one, and reports whether it has before ctx ended.
func (t *trap[Moment]) await(ctx context.Context, takes func(Moment) bool) bool {
	s := &spring[Moment]{takes: takes, sprung: make(chan struct{})}
	t.mu.Lock()
	t.armed = append(t.armed, s)
	t.mu.Unlock()
	select {
	case <-s.sprung:
	case <-ctx.Done():
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.Index(t.armed, s)
	if i >= 0 {
		t.armed = slices.Delete(t.armed, i, i+1)
	}
	return i < 0
}

// reach gives a moment to the longest waiting fault that takes it.
func (t *trap[Moment]) reach(moment Moment) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := slices.IndexFunc(t.armed, func(s *spring[Moment]) bool { return s.takes(moment) }); i >= 0 {
		close(t.armed[i].sprung)
		t.armed = slices.Delete(t.armed, i, i+1)
	}
}
