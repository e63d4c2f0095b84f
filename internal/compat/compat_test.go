package compat_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/testbed"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func tempFile(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	testbed.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestALineThatIsGoneOrChangedIsNamed(t *testing.T) {
	const record = "plan --hold duration\nplan --max int\nplan --min int\n"
	got := compat.Broken(record, []string{"plan --max float", "plan --min int", "plan --new bool"})
	want := []string{"1: this was promised, and is gone or changed: plan --hold duration", "2: this was promised, and is gone or changed: plan --max int"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestWhatADocumentHasLostIsNamed(t *testing.T) {
	const recorded = `{"name": "shop", "steps": [{"nodes": 2}, {"nodes": 3}]}`
	for today, want := range map[string][]string{
		`{"name": "shop", "steps": [{"nodes": 2.1}, {"nodes": 3, "new": true}]}`: nil,
		`{"steps": [{"nodes": 2}, {"nodes": 4}]}`:                                {".name was shop and is <nil>", ".steps[1].nodes was 3 and is 4"},
		`{"name": {}, "steps": [{"nodes": 2}]}`:                                  {".name was shop and is map[]", ".steps had 2 items and has 1"},
	} {
		if got := compat.Lost(t, []byte(recorded), []byte(today), 0.2); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", today, got)
		}
	}
}
