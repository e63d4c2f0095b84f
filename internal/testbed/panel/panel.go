// Package panel gives benchmarks the public traces in the folder panel of HEADROOM_TRACES.
package panel

import (
	"bytes"
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/internal/testbed"
	"github.com/headroomdb/headroom/series"
)

// Trace is the total demand of one public trace.
type Trace struct {
	Name string
	series.Series
}

// Read returns all the traces to a package directly under internal. Without any, the benchmark skips.
func Read(t testing.TB) []Trace {
	t.Helper()
	dir := cmp.Or(os.Getenv("HEADROOM_TRACES"), "../../../shared/traces")
	files, err := filepath.Glob(filepath.Join(dir, "panel", "*.csv"))
	if testbed.Must(t, err); len(files) == 0 {
		t.Skip("no public traces: set HEADROOM_TRACES to their folder")
	}
	var traces []Trace
	for _, name := range files {
		text, err := os.ReadFile(name)
		testbed.Must(t, err)
		history, err := series.Read(bytes.NewReader(text), series.Options{Step: synth.Step})
		testbed.Must(t, err)
		traces = append(traces, Trace{strings.TrimSuffix(filepath.Base(name), ".csv"), history.Total})
	}
	return traces
}
