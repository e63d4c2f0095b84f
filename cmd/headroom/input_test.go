package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/series"
)

// readInput runs inputFlags as a command would, and returns what it wrote to standard error.
func readInput(ctx context.Context, t *testing.T, stdin io.Reader, path string, flags ...string) (series.Series, string, error) {
	t.Helper()
	var input inputFlags
	var stderr strings.Builder
	cmd := &cobra.Command{}
	input.register(cmd)
	if err := cmd.ParseFlags(flags); err != nil {
		t.Fatal(err)
	}
	cmd.SetContext(ctx)
	cmd.SetIn(stdin)
	cmd.SetErr(&stderr)
	total, err := input.read(cmd, path)
	return total, stderr.String(), err
}

func TestInputFlagsReachTheReader(t *testing.T) {
	const table = "from|to|box|a|b|n\n02/03/2024 13:00|05/03/2024|x|1.000|7|2\n02/03/2024 14:00|06/03/2024|x|2.000|7|3\n"
	total, stderr, err := readInput(t.Context(), t, strings.NewReader(table), "-", "--step=1h", "--timezone=Europe/Paris", "--date-order=dmy",
		"--decimal=comma", "--time-column=from", "--node-column=box", "--value-column=a", "--node-count-column=n", "--encoding=latin1")
	if err != nil || !slices.Equal(total.Values, []float64{2000, 6000}) {
		t.Fatalf("got %v, %v", total.Values, err)
	}
	if strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, "2 steps of 1h from 2024-03-02T12:00:00Z") {
		t.Errorf("standard error has %q", stderr)
	}
}

func TestInputErrorsNameTheFile(t *testing.T) {
	dir := t.TempDir()
	empty, huge := filepath.Join(dir, "empty.csv"), filepath.Join(dir, "huge.csv")
	if err := errors.Join(os.WriteFile(empty, nil, 0o600), os.WriteFile(huge, nil, 0o600), os.Truncate(huge, 3<<30)); err != nil {
		t.Fatal(err)
	}
	for path, cause := range map[string]string{dir: "is a folder", dir + "/none.csv": "does not exist", empty: "no rows", huge: "more than 2 GiB"} {
		_, _, err := readInput(t.Context(), t, nil, path)
		if err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", path, err, cause)
		}
	}
}

func TestInputStopsWhileWaitingForStandardInput(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	silent, w := io.Pipe()
	defer w.Close()
	if _, _, err := readInput(ctx, t, silent, "-"); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
