package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/headroomdb/headroom/internal/backtest/scaling"
	"github.com/headroomdb/headroom/internal/display"
)

type recommendCommand struct {
	replayFlags
	goal   scaling.Goal
	format string
}

func newRecommendCommand() *cobra.Command {
	var c recommendCommand
	cmd := &cobra.Command{
		Use:   "recommend FILE | --cluster NAME",
		Short: "Find the cheapest policy that is safe enough for a history",
		Long: "Trains on the first half of a history, replays many policies on the third quarter, and checks the\n" +
			"cheapest that meets the goal on the last. Prints it as YAML, for --policy or a cluster's config.",
		Example: "  headroom recommend cpu.csv --max-under 0.01 --min 2 --max 16 > policy.yaml",
		RunE:    c.run,
	}
	c.register(cmd, "strategy of the policy to start from: robust or adaptive")
	cmd.Flags().Float64Var(&c.goal.UnderRate, "max-under", 0.01, "tolerated share of under-provisioned steps")
	cmd.Flags().Float64Var(&c.goal.ActionsPerDay, "max-actions", 24, "tolerated scaling actions a day")
	cmd.Flags().StringVar(&c.format, "format", "yaml", "output: yaml or json")
	return cmd
}

func (c *recommendCommand) run(cmd *cobra.Command, args []string) error {
	switch {
	case c.format != "yaml" && c.format != "json":
		return errors.New("--format must be yaml or json")
	case !(c.goal.UnderRate >= 0 && c.goal.UnderRate < 1):
		return fmt.Errorf("--max-under is %g: it must be a share from 0 to below 1, such as 0.01 for 1%%", c.goal.UnderRate)
	case !(c.goal.ActionsPerDay > 0 && c.goal.ActionsPerDay <= 1e6):
		return fmt.Errorf("--max-actions is %g: it must be above 0 and at most 1000000", c.goal.ActionsPerDay)
	}
	s, err := c.load(cmd, args)
	if err != nil {
		return err
	}
	if err := scaling.CheckRecommendable(s.history); err != nil {
		return err
	}
	bar := newProgress(cmd.ErrOrStderr())
	defer bar.clear()
	replay, err := c.replay(cmd, s, scaling.RecommendFrom(s.history.Len()), bar)
	if err != nil {
		return err
	}
	found, err := replay.Recommend(cmd.Context(), c.goal)
	if err != nil {
		return err
	}
	bar.clear()
	if !found.Held {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: the policy missed the goal on the later data: ask for a stricter goal, or give more history")
	}
	if c.format == "json" {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(found)
	}
	return writeRecommendation(cmd.OutOrStdout(), found, s.spec.Model, c.nodePrice)
}

// writeRecommendation writes the policy as YAML, under comments that give the evidence for it.
func writeRecommendation(out io.Writer, r scaling.Recommendation, model string, nodePrice float64) error {
	fared := func(period scaling.Period, o scaling.Outcome) string {
		return fmt.Sprintf("%s to %s: %s under-provisioned, %.1f actions a day",
			period.From.Format(time.RFC3339), period.To.Format(time.RFC3339), percent(o.UnderRate), o.ActionsPerDay)
	}
	saving := func(name string, other scaling.Outcome) string {
		const month = 30 * 24 * time.Hour
		saved := (other.NodeHours - r.Checked.NodeHours) * month.Hours() / r.CheckedOn.To.Sub(r.CheckedOn.From).Hours()
		amount, way := fmt.Sprintf("%.0f node-hours", math.Abs(saved)), "saved"
		if nodePrice > 0 {
			amount += fmt.Sprintf(", worth %.2f,", math.Abs(saved)*nodePrice)
		}
		if saved < 0 {
			way = "extra"
		}
		return fmt.Sprintf("  %s %s (%s under-provisioned): %s %s in 30 days", display.LessThan(r.Checked.NodeHours/other.NodeHours), name, percent(other.UnderRate), amount, way)
	}
	held, rival := "The goal held.", "the best reactive scaler that was as safe"
	if !r.Held {
		held = "The goal did NOT hold."
	}
	if !r.Checked.BestReactive.AsSafe {
		rival = "the dearest reactive scaler, which was less safe"
	}
	lines := []string{
		fmt.Sprintf("The cheapest of %d policies, with model %s, for at most %s under-provisioned steps and %g actions a day.", r.Tried, model, percent(r.Goal.UnderRate), r.Goal.ActionsPerDay),
		"Chosen on  " + fared(r.ChosenOn, r.Chosen) + ".",
		"Checked on " + fared(r.CheckedOn, r.Checked.Outcome) + ". " + held,
		"On the later data it cost",
		saving("a fixed fleet for the peak", r.Static),
		saving(rival, r.Checked.BestReactive.Outcome),
		saving("the policy it started from", r.Starting),
	}
	fmt.Fprintln(out, "# "+strings.Join(lines, "\n# "))
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	return errors.Join(encoder.Encode(policyFile{r.Policy}), encoder.Close())
}
