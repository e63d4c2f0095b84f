package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/headroomdb/headroom/controller"
)

func writePlan(out io.Writer, format outputFormat, plan controller.Plan) error {
	switch format {
	case formatJSON:
		return json.NewEncoder(out).Encode(plan)
	case formatCSV:
		return csv.NewWriter(out).WriteAll(planRows(plan, -1))
	}
	if err := writeColumns(out, planRows(plan, decimalsFor(peakDemand(plan)))); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "\nNodes now: %d. Changes: %d. Node-hours: %.1f. Steps short of nodes: %d of %d.\n",
		plan.Current, plan.Changes, plan.NodeHours, plan.ShortSteps, len(plan.Steps))
	return err
}

func planRows(plan controller.Plan, decimals int) [][]string {
	rows := [][]string{{"time", "quantile", "demand", "required", "nodes", "shortfall", "reason"}}
	for _, s := range plan.Steps {
		rows = append(rows, []string{
			s.Time.Format(time.RFC3339), strconv.FormatFloat(s.Quantile, 'f', -1, 64), strconv.FormatFloat(s.Demand, 'f', decimals, 64),
			strconv.Itoa(s.Required), strconv.Itoa(s.Nodes), strconv.Itoa(s.Shortfall), s.Reason,
		})
	}
	return rows
}

// writeColumns lines up rows of cells.
func writeColumns(out io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

func peakDemand(plan controller.Plan) float64 {
	peak := 0.0
	for _, step := range plan.Steps {
		peak = max(peak, step.Demand)
	}
	return peak
}

// warnOfFit points out a plan that falls short, or whose capacity seems to be in another unit.
func warnOfFit(out io.Writer, plan controller.Plan, policy controller.Policy) {
	if warnOfUnit(out, peakDemand(plan), policy) {
		return
	}
	for _, step := range plan.Steps {
		if step.Shortfall > 0 {
			fmt.Fprintf(out, "warning: the plan falls short in %d of %d steps, first at %s: %s\n", plan.ShortSteps, len(plan.Steps), step.Time.Format(time.RFC3339), step.Reason)
			return
		}
	}
}

// warnOfUnit warns, and reports true, if peak demand is out of all proportion to a node's capacity.
func warnOfUnit(out io.Writer, peak float64, policy controller.Policy) bool {
	nodes := peak / policy.Capacity
	odd := nodes > 0 && nodes < 0.1 || nodes > 5*float64(policy.Max)
	if odd {
		fmt.Fprintf(out, "warning: demand peaks at %.4g, which fills %.3g nodes of capacity %g: check that --capacity is in the unit of the data\n", peak, nodes, policy.Capacity)
	}
	return odd
}
