//go:build faults && linux

package faults

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/testbed"
)

// promise is something that must hold throughout the run.
type promise string

const (
	samplesKept  promise = "No acknowledged sample is lost"
	sentOnce     promise = "No operation is sent twice"
	limitsHeld   promise = "No limit is broken"
	resumes      promise = "Control resumes within a minute"
	settles      promise = "Each cluster ends at the count it needs"
	processes    promise = "A server ends when asked, and only then"
	enoughHappen promise = "Enough has happened"
)

// journal is the run's timeline, with the faults and the broken promises in it.
type journal struct {
	file *os.File

	mu       sync.Mutex
	faults   map[string]int
	breaches map[promise][]string
}

// logFile is kept if the test runs with -artifacts.
func logFile(t *testing.T, name string) *os.File {
	file, err := os.Create(filepath.Join(t.ArtifactDir(), name+".log"))
	testbed.Must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func clock(t time.Time) string { return t.UTC().Format("15:04:05.000") }

func (j *journal) note(format string, arguments ...any) {
	fmt.Fprintln(j.file, clock(time.Now()), fmt.Sprintf(format, arguments...))
}

func (j *journal) fault(kind, victim string) {
	j.note("FAULT %s: %s", kind, victim)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.faults[kind]++
}

func (j *journal) breach(p promise, format string, arguments ...any) {
	text := fmt.Sprintf(format, arguments...)
	j.note("BREACH %s", text)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.breaches[p] = append(j.breaches[p], text)
}

// count returns how many faults there have been of the given kinds, and how many of the kinds have had none.
func (j *journal) count(kinds []fault) (faults, missing int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, kind := range kinds {
		if faults += j.faults[kind.name]; j.faults[kind.name] == 0 {
			missing++
		}
	}
	return faults, missing
}
