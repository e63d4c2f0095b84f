// Package privatepg runs a Postgres of Headroom's own from the installed binaries, inside a
// data folder. It imports nothing else of Headroom.
//
// The server listens on no network address. Its only socket lies with its files, under a
// folder that only the calling user may enter:
//
//	DATA/postgres/          mode 0700
//	    data/               the database and its socket; locked while any server process lives
//	    owner.lock          locked by the process that runs the server
//	    serving.lock        locked if that process keeps it up for others to use
//	    server.log
package privatepg

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"
)

// Options say where and how to run the server.
type Options struct {
	// Dir is the data folder. It is created if need be.
	Dir string
	// Serve keeps the server up for other processes too. Without it, Open uses the server of a
	// process that serves, or else runs one until Close.
	Serve bool
	// Throwaway gives up durability for speed.
	Throwaway bool
	// Log may be nil.
	Log *slog.Logger
}

// Server is a running private Postgres.
type Server struct {
	options Options
	home    string
	locks   []*os.File
	// stop and stopped are nil if another process runs the server.
	stop    context.CancelFunc
	stopped chan struct{}
}

const pollInterval = 25 * time.Millisecond

// Exists reports whether dir holds a database.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "postgres", "data"))
	return !errors.Is(err, os.ErrNotExist)
}

// Open returns once the server accepts connections. It creates the database on first use,
// recovers it after a crash, and starts it again should it die.
func Open(ctx context.Context, options Options) (*Server, error) {
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	home, err := filepath.Abs(filepath.Join(options.Dir, "postgres"))
	if err == nil {
		err = os.MkdirAll(home, 0o700)
	}
	if err == nil {
		err = os.Chmod(home, 0o700)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the data folder %s: %w: choose another with --data-dir", options.Dir, err)
	}
	s := &Server{options: options, home: home}
	owner, err := s.claim(ctx)
	if err == nil && owner {
		err = s.run(ctx)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// claim reports whether this process is to run the server, or to use that of one that serves.
// It waits for a process that runs the server only for itself.
func (s *Server) claim(ctx context.Context) (owner bool, err error) {
	for waited := time.Duration(0); ; waited += pollInterval {
		if owner, err := s.hold("owner.lock"); owner || err != nil {
			return owner, err
		}
		served, err := isLocked(filepath.Join(s.home, "serving.lock"))
		switch {
		case err != nil:
			return false, err
		case served && s.options.Serve:
			return false, fmt.Errorf("another 'headroom serve' is using %s: stop it, or choose another --data-dir", s.options.Dir)
		case served:
			return false, nil
		case waited == 3*time.Second:
			s.options.Log.Warn("waiting for another headroom command to finish with the data folder", "folder", s.options.Dir)
		}
		if err := pause(ctx, pollInterval); err != nil {
			return false, err
		}
	}
}

// hold takes the named lock until Close, unless another process has it.
func (s *Server) hold(name string) (bool, error) {
	file, err := tryLock(filepath.Join(s.home, name), os.O_CREATE)
	if file != nil {
		s.locks = append(s.locks, file)
	}
	return file != nil, err
}

func (s *Server) run(ctx context.Context) error {
	launcher, err := newLauncher(s)
	if err != nil {
		return err
	}
	if err := launcher.prepare(ctx); err != nil {
		return err
	}
	running, err := launcher.start(ctx)
	if err != nil {
		return err
	}
	var watch context.Context
	watch, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.stopped = make(chan struct{})
	go s.supervise(watch, launcher, running)

	// Another process may hold the lock for an instant, to see whether it is free.
	for s.options.Serve {
		if held, err := s.hold("serving.lock"); held || err != nil {
			return err
		}
		if err := pause(ctx, pollInterval); err != nil {
			return err
		}
	}
	return nil
}

// supervise restarts the server whenever it dies, and stops it when ctx ends.
func (s *Server) supervise(ctx context.Context, launcher *launcher, running *process) {
	defer close(s.stopped)
	for {
		select {
		case <-ctx.Done():
			running.shutDown()
			return
		case <-running.exited:
		}
		s.options.Log.Error("the private Postgres died; starting it again", "log", s.logPath())
		for {
			restarted, err := launcher.start(ctx)
			if err == nil {
				running = restarted
				break
			}
			if ctx.Err() != nil {
				return
			}
			s.options.Log.Error("the private Postgres did not start", "error", err)
			_ = pause(ctx, 5*time.Second) // The next attempt notices an end of ctx.
		}
	}
}

// Close stops the server if this process runs it.
func (s *Server) Close() {
	// Release serving.lock first, so that nobody joins a server that is about to stop.
	if len(s.locks) > 1 {
		s.locks[1].Close()
		s.locks = s.locks[:1]
	}
	if s.stop != nil {
		s.stop()
		<-s.stopped
	}
	for _, lock := range s.locks {
		lock.Close()
	}
	s.locks = nil
}

func (s *Server) dataPath() string { return filepath.Join(s.home, "data") }
func (s *Server) logPath() string  { return filepath.Join(s.home, "server.log") }

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
