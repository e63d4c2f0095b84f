package main

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
)

const (
	forecastShape    = "a forecast has the header time,q0.1,…,q0.99, as 'headroom forecast --format csv' writes"
	mostForecastRows = 20000
)

// readForecastFile reads a CSV of quantiles. A file with one row is taken to be on a grid of step.
func readForecastFile(cmd *cobra.Command, path string, step time.Duration) (forecasters.Forecast, error) {
	name, source := "standard input", cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return forecasters.Forecast{}, fmt.Errorf("--forecast: %w", err)
		}
		defer file.Close()
		name, source = path, file
	}
	// A read from a pipe cannot be interrupted, so on Ctrl-C it is left for the process's exit to end.
	forecast, done := forecasters.Forecast{Step: step}, make(chan error, 1)
	go func() { done <- readForecast(source, &forecast) }()
	select {
	case err := <-done:
		if err != nil {
			return forecast, fmt.Errorf("%s: %w", name, err)
		}
		return forecast, nil
	case <-cmd.Context().Done():
		return forecasters.Forecast{}, cmd.Context().Err()
	}
}

func readForecast(source io.Reader, forecast *forecasters.Forecast) error {
	table := csv.NewReader(source)
	header, err := table.Read()
	if errors.Is(err, io.EOF) {
		return errors.New("it is empty: " + forecastShape)
	}
	if err != nil {
		return fmt.Errorf("%w: %s", err, forecastShape)
	}
	columns, err := findForecastColumns(header)
	if err != nil {
		return err
	}
	for _, column := range columns.quantiles {
		forecast.Levels = append(forecast.Levels, column.level)
	}
	for {
		row, err := table.Read()
		switch {
		case errors.Is(err, io.EOF) && forecast.Len() == 0:
			return errors.New("it has a header but no rows: give at least one step")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("%w: every row needs a cell for each column", err)
		case forecast.Len() == mostForecastRows:
			return fmt.Errorf("it has more than %d rows: plan over a shorter horizon", mostForecastRows)
		}
		if err := columns.addRow(forecast, row); err != nil {
			line, _ := table.FieldPos(0)
			return fmt.Errorf("line %d: %w", line, err)
		}
	}
}

type quantileColumn struct {
	level float64
	index int
}

type forecastColumns struct {
	time int
	// quantiles are in rising order of level.
	quantiles []quantileColumn
}

func findForecastColumns(header []string) (forecastColumns, error) {
	columns := forecastColumns{time: -1}
	for i, name := range header {
		name = strings.ToLower(strings.Trim(name, "\ufeff \t"))
		digits, isQuantile := strings.CutPrefix(name, "q")
		level, err := strconv.ParseFloat(digits, 64)
		switch {
		case name == "time":
			columns.time = i
		case !isQuantile || err != nil:
		case !(level > 0 && level < 1):
			return columns, fmt.Errorf("column %s names no quantile: levels lie between 0 and 1, as in q0.9", name)
		case slices.ContainsFunc(columns.quantiles, func(c quantileColumn) bool { return c.level == level }):
			return columns, fmt.Errorf("column %s appears twice: keep one", name)
		default:
			columns.quantiles = append(columns.quantiles, quantileColumn{level, i})
		}
	}
	if columns.time < 0 || len(columns.quantiles) == 0 {
		return columns, errors.New("it lacks a time column or a quantile column: " + forecastShape + "; give a history without --forecast")
	}
	slices.SortFunc(columns.quantiles, func(a, b quantileColumn) int { return cmp.Compare(a.level, b.level) })
	return columns, nil
}

func (c forecastColumns) addRow(forecast *forecasters.Forecast, row []string) error {
	at, err := time.Parse(time.RFC3339, strings.TrimSpace(row[c.time]))
	switch n := forecast.Len(); {
	case err != nil:
		return fmt.Errorf("time is %q: write it as 2025-01-06T09:00:00Z", row[c.time])
	case n == 0:
		forecast.Start = at
	case n == 1 && at.After(forecast.Start):
		forecast.Step = at.Sub(forecast.Start)
	case n == 1 || !at.Equal(forecast.Time(n)):
		return fmt.Errorf("time is %s: rows must be in order, evenly spaced, with none missing or repeated", row[c.time])
	}
	values := make([]float64, len(c.quantiles))
	for k, column := range c.quantiles {
		values[k], err = strconv.ParseFloat(strings.TrimSpace(row[column.index]), 64)
		if err != nil || !(values[k] >= 0) || math.IsInf(values[k], 0) {
			return fmt.Errorf("q%g is %q: it must be a finite number, 0 or more", column.level, row[column.index])
		}
		if k > 0 && values[k] < values[k-1] {
			return fmt.Errorf("q%g is below q%g: quantiles must not cross, so sort each row", column.level, c.quantiles[k-1].level)
		}
	}
	forecast.Values = append(forecast.Values, values)
	return nil
}

// checkLevelsHeld refuses a plan that guessed a quantile from columns further apart than deciles.
func checkLevelsHeld(levels []float64, plan controller.Plan) error {
	for _, step := range plan.Steps {
		if k, held := slices.BinarySearch(levels, step.Quantile); !held && levels[k]-levels[k-1] > 0.1+1e-9 {
			return fmt.Errorf("the plan needs the %g quantile, but the forecast has only %v: add the column q%[1]g, or plan for a level that it has", step.Quantile, levels)
		}
	}
	return nil
}
