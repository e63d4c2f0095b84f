package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/charts"
)

type planCommand struct {
	input    inputFlags
	model    modelFlags
	policy   policyFlags
	format   outputFormat
	report   reportFlag
	forecast string
}

func newPlanCommand() *cobra.Command {
	var c planCommand
	cmd := &cobra.Command{
		Use:   "plan FILE | --forecast FORECAST.csv",
		Short: "Plan node counts from a history file or from a forecast",
		Example: "  headroom plan cpu.csv --current 6 --min 2 --max 16\n" +
			"  headroom forecast cpu.csv --format csv | headroom plan --forecast - --quantile 0.95",
		RunE: c.run,
	}
	cmd.Flags().StringVar(&c.forecast, "forecast", "", "plan from this CSV of quantiles (- for standard input), not from a history")
	c.input.register(cmd)
	c.model.register(cmd)
	c.policy.register(cmd, "robust or adaptive")
	c.format.register(cmd)
	c.report.register(cmd)
	return cmd
}

func (c *planCommand) run(cmd *cobra.Command, args []string) error {
	policy, err := c.policy.apply(cmd, controller.DefaultPolicy())
	if err != nil {
		return err
	}
	if err := c.report.prepare(append(args, c.forecast)...); err != nil {
		return err
	}
	var plan planned
	switch {
	case c.forecast == "" && len(args) == 1:
		plan, err = c.fromHistory(cmd, args[0], policy)
	case c.forecast != "" && len(args) == 0:
		plan, err = c.fromForecast(cmd, policy)
	default:
		err = errors.New("give either one history file or --forecast FORECAST.csv (see 'headroom plan --help')")
	}
	if err != nil {
		return c.policy.blame(cmd, err)
	}
	warnOfFit(cmd.ErrOrStderr(), plan.Plan, policy)
	if err := writePlan(cmd.OutOrStdout(), c.format, plan.Plan); err != nil || c.report.Path == "" {
		return err
	}
	return c.report.Plan(plan.Outlook, plan.warnings)
}

// planned is a plan with what it was made from.
type planned struct {
	charts.Outlook
	warnings []string
}

func (c *planCommand) fromForecast(cmd *cobra.Command, policy controller.Policy) (planned, error) {
	forecast, err := readForecastFile(cmd, c.forecast, c.input.step)
	if err != nil {
		return planned{}, err
	}
	if cmd.Flags().Changed("step") && forecast.Step != c.input.step {
		return planned{}, fmt.Errorf("--step is %s, but the forecast's rows are %s apart: leave --step out", c.input.step, forecast.Step)
	}
	if cmd.Flags().Changed("horizon") {
		if c.model.horizon < 1 {
			return planned{}, fmt.Errorf("--horizon is %d: it must be 1 or more", c.model.horizon)
		}
		forecast.Values = forecast.Values[:min(c.model.horizon, forecast.Len())]
	}
	plan, err := controller.PlanForecast(forecast, policy, c.policy.currentNodes(cmd))
	if err != nil {
		return planned{}, err
	}
	return planned{Outlook: charts.Outlook{Forecast: forecast, Plan: plan, Policy: policy}}, checkLevelsHeld(forecast.Levels, plan)
}

// fromHistory plans, under the safety rules, from the moment the history ends.
func (c *planCommand) fromHistory(cmd *cobra.Command, path string, policy controller.Policy) (planned, error) {
	if err := policy.Validate(); err != nil {
		return planned{}, err
	}
	history, err := c.input.read(cmd, path)
	if err != nil {
		return planned{}, err
	}
	model, err := c.model.fit(cmd, history, c.input.timeZone)
	if err != nil {
		return planned{}, err
	}
	forecast, err := model.Predict(cmd.Context(), history)
	if err != nil {
		return planned{}, err
	}
	state := controller.State{Policy: policy, Demand: controller.MeasureTotals(history), Forecast: forecast.Standard(), Once: true}
	if state.Thresholds, err = controller.FitThresholds(cmd.Context(), model, history, policy); err != nil {
		return planned{}, err
	}
	if state.Fleet.Nodes = c.policy.currentNodes(cmd); state.Fleet.Nodes < 0 {
		unhurried, err := controller.PlanForecast(state.Forecast, policy, -1)
		if err != nil {
			return planned{}, err
		}
		state.Fleet.Nodes = unhurried.Current
	}
	decision, err := controller.Decide(history.End(), state)
	for _, warning := range decision.Warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
	}
	return planned{charts.Outlook{History: history, Forecast: state.Forecast, Plan: decision.Plan(), Policy: policy}, decision.Warnings}, err
}
