// Package compat holds today's code to what each release promised. testdata/RELEASE has the
// release's surface, as lines of text, and a database and files that it wrote. Each test either
// checks all recorded releases or, under 'make record-release', records the present one.
//
// Only tests import it: its own, and those of cmd/headroom, which alone can reach the commands.
package compat

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/testbed"
)

var draft = flag.String("record", "", "record a release in this folder, and check none")

// Folder holds files, such as the record of one release.
type Folder string

// Path returns the place of a file of the folder.
func (r Folder) Path(name ...string) string {
	return filepath.Join(append([]string{string(r)}, name...)...)
}

// Read returns a file of the folder, unpacked if its name ends in .gz.
func (r Folder) Read(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(r.Path(name))
	testbed.Must(t, err)
	if filepath.Ext(name) == ".gz" {
		packed, err := gzip.NewReader(bytes.NewReader(data))
		testbed.Must(t, err)
		data, err = io.ReadAll(packed)
		testbed.Must(t, err)
	}
	return data
}

// Write adds a file to the folder, packed if its name ends in .gz.
func (r Folder) Write(t testing.TB, name string, data []byte) {
	t.Helper()
	if filepath.Ext(name) == ".gz" {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, err := packer.Write(data)
		testbed.Must(t, errors.Join(err, packer.Close()))
		data = packed.Bytes()
	}
	testbed.Must(t, os.MkdirAll(filepath.Dir(r.Path(name)), 0o755))
	testbed.Must(t, os.WriteFile(r.Path(name), data, 0o644))
}

// Compare fails for whatever a JSON file of the record has and today's document lacks.
func (r Folder) Compare(t testing.TB, name string, today []byte, tolerance float64) {
	t.Helper()
	for _, problem := range Lost(t, r.Read(t, name), today, tolerance) {
		t.Errorf("%s: %s", r.Path(name), problem)
	}
}

// Each calls record if a release is being recorded, and otherwise check for each recorded one.
func Each(t *testing.T, record, check func(*testing.T, Folder)) {
	t.Helper()
	if *draft != "" {
		record(t, Folder(*draft))
		return
	}
	// Tests run in the folder of their package, two levels below the root.
	found, _ := filepath.Glob(filepath.Join("..", "..", "internal", "compat", "testdata", "[0-9]*"))
	if len(found) == 0 {
		t.Fatal("no release is recorded in internal/compat/testdata: restore the folder, or run 'make record-release RELEASE=0.1.0'")
	}
	for _, dir := range found {
		t.Run(filepath.Base(dir), func(t *testing.T) { check(t, Folder(dir)) })
	}
}

// Keep fails for each line that a release recorded for a part of the surface and that is not among today's.
func Keep(t *testing.T, part string, today []string) {
	t.Helper()
	name := filepath.Join("surface", part+".txt")
	today = slices.Compact(slices.Sorted(slices.Values(today)))
	if len(today) == 0 {
		t.Fatalf("nothing was found of the surface %q", part)
	}
	Each(t, func(t *testing.T, r Folder) {
		r.Write(t, name, []byte(strings.Join(today, "\n")+"\n"))
	}, func(t *testing.T, r Folder) {
		for _, problem := range Broken(string(r.Read(t, name)), today) {
			t.Errorf("%s:%s", r.Path(name), problem)
		}
	})
}

// Broken names each line of a record that is not among today's, by its number.
func Broken(record string, today []string) (problems []string) {
	for i, line := range strings.Split(strings.TrimSuffix(record, "\n"), "\n") {
		if !slices.Contains(today, line) {
			problems = append(problems, fmt.Sprintf("%d: this was promised, and is gone or changed: %s", i+1, line))
		}
	}
	return problems
}
