package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/series"
)

// siteFlags say how to read a site's CPU and memory from a file.
type siteFlags struct {
	inputFlags
	memoryColumn string
}

func (f *siteFlags) register(cmd *cobra.Command) {
	f.inputFlags.register(cmd)
	cmd.Flags().StringVar(&f.memoryColumn, "memory-column", "mem*", "column of memory use; * stands for any characters")
}

// readMemory returns a file's memory use on the steps of its CPU use.
func (f *siteFlags) readMemory(cmd *cobra.Command, path string, cpu series.Series) ([]float64, error) {
	input := f.inputFlags
	input.step, input.layout.ValueColumns = cpu.Step, []string{f.memoryColumn}
	if path == "-" {
		return nil, fmt.Errorf("memory use cannot be read from standard input: give a file with a column %q", f.memoryColumn)
	}
	memory, err := input.read(cmd, path)
	if refused, is := errors.AsType[*series.InputError](err); is {
		return nil, fmt.Errorf("%s: %s", path, strings.ReplaceAll(refused.Error(), "--value-column", "--memory-column"))
	} else if err != nil {
		return nil, err
	}
	values := make([]float64, cpu.Len())
	for i := range values {
		values[i] = memory.At(memory.Index(cpu.Time(i)))
	}
	return values, nil
}

// ownStep returns the time between a file's samples, from a minute up. On a grid of minutes a
// slower sample is repeated, so that is the commonest time between two changes.
func (f *siteFlags) ownStep(cmd *cobra.Command, path string) (time.Duration, error) {
	input, quiet := f.inputFlags, &cobra.Command{}
	input.step = time.Minute
	quiet.SetContext(cmd.Context())
	quiet.SetErr(io.Discard)
	minutes, err := input.read(quiet, path)
	if err != nil {
		return 0, err
	}
	counts, commonest, last := map[int]int{}, 0, -1
	for i, v := range minutes.Values {
		if math.IsNaN(v) || v == minutes.At(i-1) {
			continue
		}
		if last >= 0 {
			if counts[i-last]++; counts[i-last] > counts[commonest] {
				commonest = i - last
			}
		}
		last = i
	}
	if commonest == 0 {
		return f.step, nil
	}
	return time.Duration(commonest) * time.Minute, nil
}
