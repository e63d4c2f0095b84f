package local

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"
)

const (
	lookEvery = 200 * time.Millisecond
	// longestStart covers cloning a large database, and longestStop shutting it down and deleting it.
	longestStart, longestStop = 12 * time.Hour, 10 * time.Minute
)

// work takes a slot that is starting or leaving on to its next phase, in the background, unless
// some process is at it already. If it cannot, the record stays, and the next Status tries again.
func (c Config) work(s slot) {
	lock, err := os.OpenFile(s.data+".lock", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return
	}
	if syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil || s.load() != nil {
		lock.Close()
		return
	}
	go func() {
		defer lock.Close()
		switch s.Phase {
		case starting:
			_ = s.save(c.start(s, lock))
		case leaving:
			_ = c.leave(s)
		}
	}()
}

// start clones a replica and puts it in service, or leaves nothing of it but its log.
func (c Config) start(s slot, lock *os.File) record {
	ctx, cancel := context.WithTimeout(context.Background(), longestStart)
	defer cancel()
	err := c.clear(ctx, s)
	if err == nil {
		err = c.clone(ctx, s, lock)
	}
	if err == nil {
		err = c.launch(ctx, s)
	}
	if err == nil {
		err = c.setState(ctx, s.name, "ready")
	}
	if err == nil {
		return record{Phase: serving}
	}
	ctx, cancel = context.WithTimeout(context.Background(), longestStop)
	defer cancel()
	_ = wipe(ctx, s) // The next change tries again.
	return record{Phase: failed, Failure: err.Error()}
}

// leave stops new connections, waits for the open ones, and removes the replica.
func (c Config) leave(s slot) error {
	ctx, cancel := context.WithTimeout(context.Background(), c.DrainTimeout+longestStop)
	defer cancel()
	deadline, idle := time.Now().Add(c.DrainTimeout), 0
	err := until(ctx, func() (bool, error) {
		// It is said each time, since a reload of HAProxy forgets it.
		if err := c.setState(ctx, s.name, "drain"); err != nil {
			return false, err
		}
		servers, err := c.servers(ctx)
		idle++
		for _, server := range servers {
			if server.name == s.name && server.sessions > 0 {
				idle = 0
			}
		}
		return idle > 1 || time.Now().After(deadline), err
	})
	if err != nil {
		return err
	}
	if s.writable() {
		// It was promoted meanwhile, and may hold writes.
		return errors.Join(c.setState(ctx, s.name, "ready"), s.save(record{Phase: serving}))
	}
	return c.discard(ctx, s)
}

// discard frees a slot.
func (c Config) discard(ctx context.Context, s slot) error {
	if err := c.clear(ctx, s); err != nil {
		return err
	}
	if err := os.Remove(s.data + ".json"); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// clear takes a slot out of service, and removes what there is of its replica.
func (c Config) clear(ctx context.Context, s slot) error {
	if err := c.setState(ctx, s.name, "maint"); err != nil {
		return err
	}
	return wipe(ctx, s)
}

func wipe(ctx context.Context, s slot) error {
	if pid, _ := postmaster(s.data); pid != 0 {
		_ = syscall.Kill(pid, syscall.SIGINT) // It may have ended by itself.
	}
	err := until(ctx, func() (bool, error) {
		pid, _ := postmaster(s.data)
		return pid == 0, nil
	})
	if err != nil {
		return fmt.Errorf("stop %s: %w", s.name, err)
	}
	return os.RemoveAll(s.data)
}

// until asks again and again, up to the first yes or error.
func until(ctx context.Context, done func() (bool, error)) error {
	for {
		if yes, err := done(); yes || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(lookEvery):
		}
	}
}
