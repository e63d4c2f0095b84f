package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/backtest/scaling"
	"github.com/headroomdb/headroom/internal/display"
)

type scalingReport struct {
	Model     string              `json:"model,omitempty"`
	From      time.Time           `json:"from"`
	To        time.Time           `json:"to"`
	Step      controller.Duration `json:"step"`
	NodePrice float64             `json:"node_price,omitempty"`
	// Scalers starts with the one that --strategy names.
	Scalers []pricedResult `json:"scalers"`
}

type pricedResult struct {
	scaling.Result
	Money float64 `json:"money,omitempty"`
}

func newScalingReport(replay scaling.Replay, results []scaling.Result, nodePrice float64) scalingReport {
	history := replay.History
	report := scalingReport{From: history.Time(replay.From).UTC(), To: history.End().UTC(), Step: controller.Duration(history.Step), NodePrice: nodePrice}
	for _, result := range results {
		report.Scalers = append(report.Scalers, pricedResult{result, result.NodeHours * nodePrice})
	}
	return report
}

func (r scalingReport) write(out io.Writer, format outputFormat) error {
	switch format {
	case formatJSON:
		return json.NewEncoder(out).Encode(r)
	case formatCSV:
		rows := [][]string{{"scaler", "under_rate", "overload_rate", "over_rate", "node_hours", "money", "cost", "actions_per_day", "cost_over_best_reactive"}}
		for _, s := range r.Scalers {
			row := []string{s.Name}
			for _, v := range []float64{s.UnderRate, s.OverloadRate, s.OverRate, s.NodeHours, s.Money, s.Cost, s.ActionsPerDay, s.CostRatio} {
				row = append(row, strconv.FormatFloat(v, 'f', -1, 64))
			}
			rows = append(rows, row)
		}
		return csv.NewWriter(out).WriteAll(rows)
	}
	fmt.Fprintf(out, "Replayed %.1f days, from %s to %s.\n\n", r.To.Sub(r.From).Hours()/24, r.From.Format(time.RFC3339), r.To.Format(time.RFC3339))
	if err := writeColumns(out, r.tableRows()); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "\nunder, over: steps with fewer or more nodes than the target needed. overloaded: steps past full capacity.\n"+
		"vs reactive: cost over that of the cheapest reactive scaler, tuned in hindsight, that was as safe.\n\n%s %s.\n", r.Scalers[0].Name, display.Verdict(r.Scalers[0].Result))
	return err
}

func (r scalingReport) tableRows() [][]string {
	row := func(money string, cells ...string) []string {
		if r.NodePrice > 0 {
			return append(cells, money)
		}
		return cells
	}
	rows := [][]string{row("money", "scaler", "under", "overloaded", "over", "actions/day", "cost/need", "vs reactive", "node-hours")}
	for _, s := range r.Scalers {
		rows = append(rows, row(fmt.Sprintf("%.2f", s.Money), s.Name, percent(s.UnderRate), percent(s.OverloadRate), percent(s.OverRate),
			fmt.Sprintf("%.1f", s.ActionsPerDay), fmt.Sprintf("%.3f", s.Cost), fmt.Sprintf("%.3f", s.CostRatio), fmt.Sprintf("%.1f", s.NodeHours)))
	}
	return rows
}

func percent(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) }

// checkOutPath finds, before the long work, a flag's file that cannot or must not be written.
func checkOutPath(flag, path string, inputs []string) error {
	if path == "" {
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return fmt.Errorf("%s is %s: create its folder first", flag, path)
	}
	target, err := os.Stat(path)
	if err == nil && target.IsDir() {
		return fmt.Errorf("%s is %s, a folder: name a file", flag, path)
	}
	for _, input := range inputs {
		if source, _ := os.Stat(input); err == nil && os.SameFile(source, target) {
			return fmt.Errorf("%s is %s, the history itself: name another file", flag, path)
		}
	}
	return nil
}

func writeTimeline(path string, replay scaling.Replay, nodes []int) error {
	text := bytes.NewBufferString("time,nodes\n")
	for i, count := range nodes {
		fmt.Fprintf(text, "%s,%d\n", replay.History.Time(replay.From+i).UTC().Format(time.RFC3339), count)
	}
	return os.WriteFile(path, text.Bytes(), 0o666)
}
