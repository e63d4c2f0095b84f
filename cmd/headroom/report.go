package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/reports"
)

// reportFlag is the value of --report. Without it, Path is empty.
type reportFlag struct{ reports.File }

func (f *reportFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.Path, "report", "", "also write an HTML file with charts, which stands alone")
}

// prepare finds, before the long work, a path that cannot or must not be written. The first input
// that is given names the report.
func (f *reportFlag) prepare(inputs ...string) error {
	for _, input := range inputs {
		if f.Subject == "" && input != "" {
			f.Subject = filepath.Base(input)
		}
	}
	if f.Subject == "-" {
		f.Subject = "standard input"
	}
	return checkOutPath("--report", f.Path, inputs)
}
