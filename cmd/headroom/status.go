package main

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
)

func newStatusCommand() *cobra.Command {
	var (
		stored storedFlags
		format outputFormat
	)
	cmd := &cobra.Command{
		Use:   "status [CLUSTER]",
		Short: "Show all clusters, or one in detail",
		Args:  arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return stored.use(cmd, func(ctx context.Context, service admin.Service) error {
				if len(args) == 1 {
					status, err := service.Status(ctx, args[0])
					if err != nil {
						return err
					}
					return writeRecords(cmd.OutOrStdout(), format, status, statusRows(status))
				}
				statuses, err := service.Statuses(ctx, "", math.MaxInt32)
				if err != nil {
					return err
				}
				if len(statuses) == 0 {
					fmt.Fprintln(cmd.ErrOrStderr(), "There are no clusters yet: add one with 'headroom import FILE --cluster NAME'.")
				}
				return writeRecords(cmd.OutOrStdout(), format, struct {
					Clusters []admin.Status `json:"clusters"`
				}{statuses}, fleetRows(statuses))
			})
		},
	}
	stored.register(cmd)
	format.register(cmd)
	return cmd
}

// writeRecords writes a value as JSON, or else its rows.
func writeRecords[T any](out io.Writer, format outputFormat, value T, rows [][]string) error {
	switch format {
	case formatJSON:
		return json.NewEncoder(out).Encode(value)
	case formatCSV:
		// A spreadsheet would take such a cell for a formula.
		for _, row := range rows {
			for i, cell := range row {
				if cell != "" && strings.ContainsAny(cell[:1], "=+-@") {
					row[i] = "'" + cell
				}
			}
		}
		return csv.NewWriter(out).WriteAll(rows)
	}
	return writeColumns(out, rows)
}

func fleetRows(statuses []admin.Status) [][]string {
	rows := [][]string{{"cluster", "mode", "nodes", "next_change", "data", "notes"}}
	for _, s := range statuses {
		nodes, next := "", ""
		if s.Report != nil {
			nodes, next = strconv.Itoa(s.Report.Decision.Current), "none"
			if change := s.Report.Next; change != nil {
				next = fmt.Sprintf("to %d at %s", change.To, timestamp(change.Time))
			}
		}
		rows = append(rows, []string{s.Name, string(s.Mode), nodes, next, s.Data(), strings.Join(s.Flags(), ", ")})
	}
	return rows
}

func statusRows(s admin.Status) (rows [][]string) {
	add := func(label, format string, args ...any) {
		rows = append(rows, []string{label, fmt.Sprintf(format, args...)})
	}
	add("cluster", "%s", strings.Join(append([]string{s.Name}, s.Flags()...), ", "))
	add("mode", "%s", s.Mode)
	if s.Pause != nil {
		add("paused", "%s", describePause(s.Pause))
	}
	if s.Pin != nil {
		add("pinned", "%s", describePin(s.Pin))
	}
	if r := s.Report; r != nil {
		add("nodes", "%s", describeCount(r.Decision))
		add("decision", "%s (%s)", r.Summary, timestamp(r.Time))
		if r.Next != nil {
			add("next change", "from %d to %d at %s, because %s", r.Next.From, r.Next.To, timestamp(r.Next.Time), r.Next.Reason)
		}
		add("model", "%s", r.Model.Summary)
		if r.Accuracy.Steps > 0 {
			add("accuracy", "the 0.9 quantile covered %.0f%% of the last %d steps; the median was off by %.1f%%", 100*r.Accuracy.Coverage, r.Accuracy.Steps, 100*r.Accuracy.Error)
		}
		for _, warning := range r.Decision.Warnings {
			add("warning", "%s", warning)
		}
	}
	add("data", "%s", s.Data())
	if op := s.Operation; op != nil {
		add("operation", "%d is %s: from %d to %d nodes, with a deadline of %s", op.ID, op.State, op.From, op.To, timestamp(op.Deadline))
	}
	for _, alert := range s.Alerts {
		add("alert", "%s since %s: %s", alert.Kind, timestamp(alert.OpenedAt), alert.Message)
	}
	if s.Overdue || s.Report == nil {
		add("note", "the cluster is due for a plan, which a running 'headroom serve' makes")
	}
	return rows
}

func describeCount(d store.Decision) string {
	if d.CountedBy == store.ByProvider {
		return fmt.Sprintf("%d, of which %d are ready; a new one takes %s", d.Current, min(d.Ready, d.Current), d.Lead)
	}
	return fmt.Sprintf("%d, going by %s", d.Current, d.CountedBy)
}

func describePause(pause *store.Pause) string {
	text := "by " + pause.Author + " until it is resumed"
	if !pause.Until.IsZero() {
		text = "by " + pause.Author + " until " + timestamp(pause.Until)
	}
	if pause.Reason != "" {
		text += " (" + pause.Reason + ")"
	}
	return text
}

func describePin(pin *controller.Pin) string {
	return fmt.Sprintf("at %d by %s until %s", pin.Nodes, pin.Author, timestamp(pin.Until))
}

func timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
