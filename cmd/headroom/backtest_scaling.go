package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/backtest"
	"github.com/headroomdb/headroom/internal/backtest/scaling"
	"github.com/headroomdb/headroom/internal/studies"
)

type backtestScalingCommand struct {
	replayFlags
	format         outputFormat
	report         reportFlag
	out, sweep     string
	once, saturate bool
}

func newBacktestScalingCommand() *cobra.Command {
	var c backtestScalingCommand
	cmd := &cobra.Command{
		Use:   "scaling FILE | --cluster NAME",
		Short: "Compare Headroom's controller with reactive scalers on a history",
		Long: "Trains on the first 70% of a history and replays the rest through the controller's own decision\n" +
			"function, beside point forecasts, reactive scalers and a fixed fleet.",
		Example: "  headroom backtest scaling cpu.csv --min 2 --max 16 --node-price 0.58\n" +
			"  headroom backtest scaling cpu.csv --sweep quantiles",
		RunE: c.run,
	}
	c.register(cmd, "the scaler that --out and the verdict are about: "+ruleNames())
	c.format.register(cmd)
	c.report.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.out, "out", "", "write the count that --strategy requested at each test step to this CSV file")
	flags.StringVar(&c.sweep, "sweep", "", "compare quantiles, pairs or thresholds in place of the rivals")
	flags.BoolVar(&c.once, "once-per-horizon", false, "follow each plan to its end, without feedback")
	flags.BoolVar(&c.saturate, "saturate", false, "hide demand above the serving nodes' capacity from the scalers")
	return cmd
}

func ruleNames() string {
	var names []string
	for _, rule := range scaling.Rules() {
		names = append(names, string(rule))
	}
	return strings.Join(names, ", ")
}

func (c *backtestScalingCommand) run(cmd *cobra.Command, args []string) error {
	s, err := c.load(cmd, args)
	if err != nil {
		return err
	}
	chosen := scaling.Rule(s.policy.Strategy)
	if !slices.Contains(scaling.Rules(), chosen) {
		return fmt.Errorf("--strategy is %q: choose from %s", chosen, ruleNames())
	}
	s.policy.Strategy = controller.Robust // Each scaler sets its own.
	if err := cmp.Or(checkOutPath("--out", c.out, args), c.report.prepare(args...)); err != nil {
		return err
	}
	bar := newProgress(cmd.ErrOrStderr())
	defer bar.clear()
	replay, err := c.replay(cmd, s, backtest.Split(s.history.Len()), bar)
	if err != nil {
		return err
	}
	replay.Once, replay.Saturate = c.once, c.saturate
	scalers, err := c.scalers(cmd, replay, chosen)
	if err != nil {
		return err
	}
	timelines, err := replay.Run(cmd.Context(), scalers)
	if err != nil {
		return err
	}
	bar.clear()
	if c.out != "" {
		if err := writeTimeline(c.out, replay, timelines[0]); err != nil {
			return err
		}
	}
	results := replay.Score(scalers, timelines)
	report := newScalingReport(replay, results, c.nodePrice)
	if chosen.Forecasts() || c.sweep != "" {
		report.Model = s.spec.Model
	}
	if err := report.write(cmd.OutOrStdout(), c.format); err != nil || c.report.Path == "" {
		return err
	}
	c.report.Subject = cmp.Or(c.cluster, c.report.Subject)
	return c.report.Replay(studies.NewReplay(replay, report.Model, results, timelines))
}

// scalers returns the chosen scaler, and then those to compare it with. If it needs no forecast,
// neither do they, which spares the training.
func (c *backtestScalingCommand) scalers(cmd *cobra.Command, replay scaling.Replay, chosen scaling.Rule) ([]scaling.Scaler, error) {
	scalers := []scaling.Scaler{scaling.NewScaler(chosen, replay.Policy)}
	if c.sweep != "" {
		swept, err := replay.Scalers(cmd.Context(), scaling.Sweep(c.sweep))
		return append(scalers, swept...), err
	}
	for _, rule := range scaling.Rules() {
		if rule != chosen && (chosen.Forecasts() || !rule.Forecasts()) {
			scalers = append(scalers, scaling.NewScaler(rule, replay.Policy))
		}
	}
	return scalers, nil
}
