package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/series"
)

// inputFlags say how to read a history file.
type inputFlags struct {
	step     time.Duration
	timeZone string
}

func (f *inputFlags) register(cmd *cobra.Command) {
	cmd.Flags().DurationVar(&f.step, "step", 10*time.Minute, "length of one step of the time grid")
	cmd.Flags().StringVar(&f.timeZone, "timezone", "", "IANA zone of the load's daily cycle, and of times without an offset (default UTC)")
}

// read returns the total demand in a `timestamp,value` file whose rows are in order and on the grid.
func (f *inputFlags) read(_ *cobra.Command, path string) (series.Series, error) {
	file, err := os.Open(path)
	if err != nil {
		return series.Series{}, err
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) < 2 || len(rows[0]) != 2 {
		return series.Series{}, fmt.Errorf("%s is not a timestamp,value table", path)
	}
	history := series.Series{Step: f.step}
	for i, row := range rows[1:] {
		at, err := time.Parse(time.RFC3339, row[0])
		if err != nil {
			return history, err
		}
		value, err := strconv.ParseFloat(row[1], 64)
		if err != nil {
			return history, err
		}
		if i == 0 {
			history.Start = at
		}
		for history.Len() < history.Index(at) {
			history.Values = append(history.Values, math.NaN())
		}
		history.Values = append(history.Values, value)
	}
	return history, nil
}
