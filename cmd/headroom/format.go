package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
)

// outputFormat is the value of --format.
type outputFormat string

const (
	formatTable outputFormat = "table"
	formatCSV   outputFormat = "csv"
	formatJSON  outputFormat = "json"
)

func (f *outputFormat) register(cmd *cobra.Command) {
	*f = formatTable
	cmd.Flags().Var(f, "format", "output: table, csv or json")
}

func (f *outputFormat) String() string { return string(*f) }
func (f *outputFormat) Type() string   { return "string" }

func (f *outputFormat) Set(value string) error {
	switch format := outputFormat(value); format {
	case formatTable, formatCSV, formatJSON:
		*f = format
		return nil
	}
	return errors.New("choose table, csv or json")
}

// oneFile accepts exactly one argument, a history file.
func oneFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("give one history file, or - for standard input (see '%s --help')", cmd.CommandPath())
	}
	return nil
}
