package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/series"
)

// inputFlags say how to read a history file.
type inputFlags struct {
	step     time.Duration
	timeZone string
	// layout holds the remaining options, which only reading needs.
	layout series.Options
}

func (f *inputFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.DurationVar(&f.step, "step", 10*time.Minute, "length of one step of the time grid")
	flags.StringVar(&f.timeZone, "timezone", "", "IANA zone of the load's daily cycle, and of times without an offset (default UTC)")
	flags.StringVar(&f.layout.TimeColumn, "time-column", "", "column of the time, by name or position (default: detected)")
	flags.StringArrayVar(&f.layout.ValueColumns, "value-column", nil, "column of CPU use; repeat it or use * to sum several (default: detected)")
	flags.StringVar(&f.layout.NodeColumn, "node-column", "", "column that names each row's node, or none (default: detected)")
	flags.StringVar(&f.layout.NodeCountColumn, "node-count-column", "", "column of node counts to multiply a mean by, or none (default: detected)")
	flags.IntVar(&f.layout.NodeCount, "node-count", 0, "the file holds the mean over this many nodes")
	flags.StringVar(&f.layout.DateOrder, "date-order", "", "dmy, mdy or ymd, for dates such as 01/02/2024 (default: detected)")
	flags.StringVar(&f.layout.Decimal, "decimal", "", "point or comma, for numbers such as 1,234 (default: detected)")
	flags.StringVar(&f.layout.Encoding, "encoding", "", "code page of a file that is not Unicode (default windows-1252)")
	flags.StringVar(&f.layout.Sheet, "sheet", "", "sheet of an xlsx workbook (default: the one with a history)")
}

// options returns what the flags ask of series.Read.
func (f *inputFlags) options() series.Options {
	options := f.layout
	options.Step, options.TimeZone = f.step, f.timeZone
	return options
}

// read returns the total demand in the file at path, or on standard input if path is "-".
func (f *inputFlags) read(cmd *cobra.Command, path string) (series.Series, error) {
	history, err := f.readHistory(cmd, path)
	return history.Total, err
}

// readHistory returns all that the file holds, and says on standard error what was understood.
func (f *inputFlags) readHistory(cmd *cobra.Command, path string) (series.History, error) {
	if f.step <= 0 {
		return series.History{}, fmt.Errorf("--step is %s: give a positive length, such as 10m", f.step)
	}
	name, source := "standard input", cmd.InOrStdin()
	if path != "-" {
		file, err := openHistory(path)
		if err != nil {
			return series.History{}, err
		}
		defer file.Close()
		name, source = path, file
	}
	history, err := readUntilDone(cmd.Context(), source, f.options())
	if err != nil {
		return series.History{}, fmt.Errorf("%s: %w", name, err)
	}
	fmt.Fprintln(cmd.ErrOrStderr(), history.Summary)
	return history, nil
}

func openHistory(path string) (*os.File, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s does not exist: give the path of a history file, or - for standard input", path)
	case err == nil && info.IsDir():
		return nil, fmt.Errorf("%s is a folder: give the path of a history file in it", path)
	}
	return os.Open(path)
}

// readUntilDone returns as soon as ctx ends. A read from a terminal or a pipe cannot be
// interrupted, so it is left behind for the process's exit to end.
func readUntilDone(ctx context.Context, source io.Reader, options series.Options) (series.History, error) {
	var history series.History
	done := make(chan error, 1)
	go func() {
		var err error
		history, err = series.Read(source, options)
		done <- err
	}()
	select {
	case err := <-done:
		return history, err
	case <-ctx.Done():
		return series.History{}, ctx.Err()
	}
}
