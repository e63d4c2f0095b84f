package local

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/procfs"

	"github.com/headroomdb/headroom/dbadapters"
)

const (
	// Shorter intervals than shortestInterval are too coarse, and longer ones than longestInterval too vague.
	shortestInterval, longestInterval = time.Second, 10 * time.Minute
	// remembered is how long samples can be asked for again.
	remembered = time.Hour
	// ticksPerSecond is the unit of the CPU times in /proc.
	ticksPerSecond = 100
)

// meter is the CPU time of a postmaster and all its processes, past and present.
type meter struct {
	pid   int
	ticks int
}

type source struct {
	dir string

	mu      sync.Mutex
	readAt  time.Time
	meters  map[string]meter
	samples []dbadapters.Sample
}

// NewSource returns the CPU of each replica in dir, in percent of one core. It has no past: each
// call that reaches the present measures the time since the call before.
func NewSource(dir string) dbadapters.Source { return &source{dir: dir} }

func (s *source) Samples(ctx context.Context, from, to time.Time) ([]dbadapters.Sample, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(to) < time.Minute {
		if err := s.measure(ctx, to); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(slices.Clone(s.samples), func(sample dbadapters.Sample) bool {
		return sample.Time.Before(from) || !sample.Time.Before(to)
	}), nil
}

// measure adds a sample for each replica, timed at the start of its interval but before to.
func (s *source) measure(ctx context.Context, to time.Time) (err error) {
	if time.Since(s.readAt) > longestInterval {
		if s.meters, err = s.read(); err != nil {
			return err
		}
		s.readAt = time.Now()
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(shortestInterval - time.Since(s.readAt)):
	}
	meters, err := s.read()
	if err != nil {
		return err
	}
	now, at := time.Now(), s.readAt
	if !at.Before(to) {
		at = to.Add(-time.Millisecond)
	}
	for name, m := range meters {
		if before := s.meters[name]; before.pid == m.pid && m.ticks >= before.ticks {
			// A running server is never wholly idle, and exactly 0 would read as broken monitoring.
			seconds := max(0.5, float64(m.ticks-before.ticks)) / ticksPerSecond
			s.samples = append(s.samples, dbadapters.Sample{Node: name, Time: at.UTC(), Value: 100 * seconds / now.Sub(s.readAt).Seconds()})
		}
	}
	s.samples = slices.DeleteFunc(s.samples, func(sample dbadapters.Sample) bool { return now.Sub(sample.Time) > remembered })
	s.meters, s.readAt = meters, now
	return nil
}

// read takes the meter of each replica that may have clients.
func (s *source) read() (map[string]meter, error) {
	records, err := filepath.Glob(filepath.Join(s.dir, "headroom*.json"))
	meters := map[string]meter{}
	for _, path := range records {
		replica := slot{data: strings.TrimSuffix(path, ".json")}
		err = errors.Join(err, replica.load())
		if pid, _ := postmaster(replica.data); pid != 0 && (replica.Phase == serving || replica.Phase == leaving) {
			// One that has ended just now has no meter.
			if ticks, err := familyTicks(pid); err == nil {
				meters[filepath.Base(replica.data)] = meter{pid: pid, ticks: ticks}
			}
		}
	}
	return meters, err
}

// familyTicks starts again if a child ends meanwhile, whose time would count twice or not at all.
func familyTicks(pid int) (ticks int, err error) {
	parent, err := procfs.NewProc(pid)
	if err != nil {
		return 0, err
	}
	for range 5 {
		before, beforeErr := parent.Stat()
		processes, listErr := procfs.AllProcs()
		ticks = int(before.UTime+before.STime) + before.CUTime + before.CSTime
		for _, process := range processes {
			if stat, err := process.Stat(); err == nil && stat.PPID == pid {
				ticks += int(stat.UTime+stat.STime) + stat.CUTime + stat.CSTime
			}
		}
		after, afterErr := parent.Stat()
		if err = errors.Join(beforeErr, listErr, afterErr); err != nil || after.CUTime+after.CSTime == before.CUTime+before.CSTime {
			break
		}
	}
	return ticks, err
}
