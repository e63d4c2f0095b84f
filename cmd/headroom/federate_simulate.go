package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/simulate"
)

type simulateCommand struct {
	input              siteFlags
	federation         federationFlags
	privacy            privacyFlags
	format             outputFormat
	weightings, models []string
	epochs, horizon    int
	coldStart          time.Duration
}

func newSimulateCommand() *cobra.Command {
	var c simulateCommand
	cmd := &cobra.Command{
		Use:   "simulate FILE FILE...",
		Short: "Measure what a federation of these histories would gain",
		Long: "Runs every site in one process, and compares P³Forecast with FedAvg, FedProx, local training and the last value.\n" +
			"Each site's GRU tells the next step, and is scored on the last 30% of every history, in min-max units.\n" +
			"With --cold-start it instead backtests Headroom's forecasters at a new site, with and without the generator.",
		Example: "  headroom federate simulate prague.csv oslo.csv lisbon.csv\n  headroom federate simulate *.csv --cold-start 48h",
		RunE:    c.run,
	}
	c.input.register(cmd)
	c.federation.register(cmd)
	c.privacy.register(cmd)
	c.format.register(cmd)
	flags := cmd.Flags()
	flags.StringSliceVar(&c.weightings, "weighting", []string{string(federated.ByPatternDTW)}, "pattern-dtw, dtw, mmd or size; any after the first are compared by MMD only")
	flags.IntVar(&c.epochs, "epochs", simulate.Defaults().Epochs, "epochs in each of a predictor's six rounds")
	flags.DurationVar(&c.coldStart, "cold-start", 0, "give each site in turn only this much history, such as 48h")
	flags.StringSliceVar(&c.models, "model", []string{catalog.Default}, "with --cold-start, the forecasters to try")
	flags.IntVar(&c.horizon, "horizon", 72, "with --cold-start, the steps to look ahead")
	step := flags.Lookup("step")
	step.Usage, step.DefValue = "length of one step of the time grid (default: each file's own, or 10m with --cold-start)", "0s"
	flags.Lookup("memory-column").Usage += ", and none means CPU alone"
	return cmd
}

func (c *simulateCommand) config(cmd *cobra.Command, paths []string) (simulate.Config, error) {
	config, err := c.federation.config(cmd)
	switch {
	case err != nil:
		return config, err
	case len(paths) < 2 || slices.Contains(paths, "-"):
		return config, fmt.Errorf("give a history file for each of at least two sites (see '%s --help')", cmd.CommandPath())
	case len(c.weightings) == 0:
		return config, errors.New("--weighting is empty: choose pattern-dtw, dtw, mmd or size")
	case !cmd.Flags().Changed("cold-start") && (cmd.Flags().Changed("model") || cmd.Flags().Changed("horizon")):
		return config, errors.New("--model and --horizon go with --cold-start: the paper's comparison has its own GRU")
	}
	config.Plan.Weighting, config.Epochs, config.Privacy = federated.Weighting(c.weightings[0]), c.epochs, c.privacy.Privacy
	for _, weighting := range c.weightings[1:] {
		config.Others = append(config.Others, federated.Weighting(weighting))
	}
	return config, cmp.Or(c.privacy.check(cmd), config.Validate())
}

func (c *simulateCommand) run(cmd *cobra.Command, paths []string) error {
	config, err := c.config(cmd, paths)
	if err != nil {
		return err
	}
	bar := newProgress(cmd.ErrOrStderr())
	defer bar.clear()
	config.Progress = bar.report
	if cmd.Flags().Changed("cold-start") {
		return c.runColdStart(cmd, config, paths, bar)
	}
	histories, err := c.read(cmd, paths, !cmd.Flags().Changed("step"))
	if err != nil {
		return err
	}
	if config.Plan.Features, err = c.addMemory(cmd, paths, histories); err != nil {
		return err
	}
	report, err := config.Compare(cmd.Context(), histories)
	if err != nil {
		return err
	}
	bar.clear()
	return writeComparison(cmd.OutOrStdout(), c.format, report)
}

// read returns each file's CPU use, with ownSteps on the grid that it was sampled on.
func (c *simulateCommand) read(cmd *cobra.Command, paths []string, ownSteps bool) (histories []simulate.History, err error) {
	for _, path := range paths {
		input, h := c.input, simulate.History{Name: filepath.Base(path)}
		if ownSteps {
			if input.step, err = c.input.ownStep(cmd, path); err != nil {
				return nil, err
			}
		}
		if h.CPU, err = input.read(cmd, path); err != nil {
			return nil, err
		}
		histories = append(histories, h)
	}
	return histories, nil
}

// addMemory reads memory use if every file has it, and returns the number of features.
func (c *simulateCommand) addMemory(cmd *cobra.Command, paths []string, histories []simulate.History) (features int, err error) {
	if c.input.memoryColumn == "none" {
		return 1, nil
	}
	for i, path := range paths {
		if histories[i].Memory, err = c.input.readMemory(cmd, path, histories[i].CPU); err == nil {
			continue
		}
		if cmd.Flags().Changed("memory-column") || cmd.Context().Err() != nil {
			return 0, err
		}
		fmt.Fprintf(cmd.ErrOrStderr(), "Using CPU alone, since no memory use was found in %s. --memory-column names its column.\n", path)
		return 1, nil
	}
	return 2, nil
}

func (c *simulateCommand) runColdStart(cmd *cobra.Command, config simulate.Config, paths []string, bar *progress) error {
	var specs []catalog.Spec
	for _, model := range c.models {
		spec := catalog.Spec{Model: model, Horizon: c.horizon, Seed: config.Plan.Seed, TimeZone: c.input.timeZone}
		if _, err := catalog.New(spec, nil); err != nil {
			return err
		}
		specs = append(specs, spec)
	}
	histories, err := c.read(cmd, paths, false)
	if err != nil {
		return err
	}
	results, err := config.ColdStart(cmd.Context(), histories, c.coldStart, specs)
	if err != nil {
		return err
	}
	bar.clear()
	rows := [][]string{{"site", "model", "wql_alone", "wql_federated", "kept"}}
	for _, r := range results {
		rows = append(rows, []string{r.Site, r.Model, fmt.Sprintf("%.5f", r.Alone), fmt.Sprintf("%.5f", r.Federated), strconv.FormatBool(r.Kept)})
	}
	return writeRecords(cmd.OutOrStdout(), c.format, struct {
		Results []simulate.ColdResult `json:"cold_start"`
	}{results}, rows)
}

func writeComparison(out io.Writer, format outputFormat, report simulate.Report) error {
	rows := [][]string{{"site", "tested_on", "p3forecast", "fedavg", "fedprox", "local", "last_value", "guarded"}}
	add := func(site, tested string, r simulate.RMSE) {
		row := []string{site, tested}
		for _, rmse := range []float64{r.P3Forecast, r.FedAvg, r.FedProx, r.Local, r.LastValue, r.Guarded} {
			row = append(row, fmt.Sprintf("%.5f", rmse))
		}
		rows = append(rows, row)
	}
	for _, site := range append(slices.Clone(report.Sites), simulate.SiteReport{Name: "mean", Scores: report.Scores}) {
		add(site.Name, "all", site.RMSE)
		add(site.Name, "own", site.Own)
	}
	if err := writeRecords(out, format, report, rows); err != nil || format != formatTable {
		return err
	}
	fmt.Fprintln(out, "\nThese are RMSEs in min-max units. The generator's MMD from the sites' data, after the first round and the last:")
	rows = nil
	for _, weighting := range federated.Weightings() {
		if mmd := report.MMD[weighting]; mmd != nil {
			rows = append(rows, []string{string(weighting), fmt.Sprintf("%.4f", mmd[0]), fmt.Sprintf("%.4f", mmd[len(mmd)-1])})
		}
	}
	return writeColumns(out, rows)
}
