package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/backtest"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/studies"
)

type backtestForecastCommand struct {
	input  inputFlags
	model  modelFlags
	format outputFormat
	report reportFlag
	out    string
	stride int
}

func newBacktestForecastCommand() *cobra.Command {
	var c backtestForecastCommand
	cmd := &cobra.Command{
		Use:   "forecast FILE",
		Short: "Score forecasters on a history",
		Long: "Trains on the first 70% of a history, and scores forecasts made through the rest, each from the steps before it.\n" +
			"--model takes one model, several with commas between them, or all.",
		Example: "  headroom backtest forecast cpu.csv --model auto,tft,seasonal",
		Args:    oneFile,
		RunE:    c.run,
	}
	c.input.register(cmd)
	c.model.register(cmd)
	c.format.register(cmd)
	c.report.register(cmd)
	cmd.Flags().StringVar(&c.out, "out", "", "write one model's forecasts to this CSV file")
	cmd.Flags().IntVar(&c.stride, "stride", 6, "steps between origins")
	return cmd
}

// specs returns the models that --model names.
func (c *backtestForecastCommand) specs() ([]catalog.Spec, error) {
	names := strings.Split(c.model.model, ",")
	if c.model.model == "all" {
		names = catalog.Names()
	}
	if len(names) > 1 && c.out != "" {
		return nil, errors.New("--out holds the forecasts of one model: name just one in --model")
	}
	var specs []catalog.Spec
	for _, name := range names {
		flags := c.model
		flags.model = strings.TrimSpace(name)
		spec, err := flags.spec(c.input.timeZone)
		if err != nil {
			return nil, err
		}
		specs = append(specs, spec)
	}
	return specs, nil
}

func (c *backtestForecastCommand) run(cmd *cobra.Command, args []string) error {
	if c.stride < 1 {
		return fmt.Errorf("--stride is %d: it must be 1 or more", c.stride)
	}
	specs, err := c.specs()
	if err != nil {
		return err
	}
	if err := cmp.Or(checkOutPath("--out", c.out, args), c.report.prepare(args...)); err != nil {
		return err
	}
	history, err := c.input.read(cmd, args[0])
	if err != nil {
		return err
	}
	protocol := accuracy.Protocol{From: backtest.Split(history.Len()), Stride: min(c.stride, history.Len()), Horizon: c.model.horizon}
	bar := newProgress(cmd.ErrOrStderr())
	defer bar.clear()
	var report accuracyReport
	var comparison studies.Comparison
	var best accuracy.Run
	for _, spec := range specs {
		model, err := catalog.New(spec, bar.report)
		if err != nil {
			return err
		}
		run, err := protocol.Replay(cmd.Context(), model, history, bar.report)
		bar.clear()
		if _, short := errors.AsType[*forecasters.ShortHistoryError](err); short && len(specs) > 1 {
			fmt.Fprintf(cmd.ErrOrStderr(), "Left out %s: %s.\n", spec.Model, err)
			continue
		}
		if err == nil && c.out != "" {
			err = writeBacktestForecasts(c.out, run.Forecasts)
		}
		if err != nil {
			return err
		}
		report.add(model, history, run)
		if comparison.Add(spec.Model, history, run); comparison.Models[0].Model == spec.Model {
			best = run
		}
	}
	if report.Models == nil {
		return errors.New("the history is too short for any of the models")
	}
	if err := report.write(cmd.OutOrStdout(), c.format); err != nil || c.report.Path == "" {
		return err
	}
	return c.report.Comparison(comparison, history, best.Forecasts)
}

func writeBacktestForecasts(path string, forecasts []forecasters.Forecast) error {
	text := bytes.NewBufferString("origin," + forecastHeader(forecasts[0].Standard().Levels, ",") + "\n")
	for _, forecast := range forecasts {
		forecast = forecast.Standard()
		for i := range forecast.Values {
			fmt.Fprintf(text, "%s,%s\n", forecast.Start.UTC().Format(time.RFC3339), forecastRow(forecast, i, ",", -1))
		}
	}
	return os.WriteFile(path, text.Bytes(), 0o666)
}
