package series

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
	"github.com/headroomdb/headroom/series/internal/samples"
)

// summary words what was understood, so that a user can catch a wrong reading at a glance.
type summary struct {
	source *rows.Source
	samples.Report
	total     Series
	nodeCount int
}

func (s summary) String() string {
	clauses := slices.Concat([]string{s.times() + ", " + s.values(), s.grid(), s.losses()}, s.remarks(), s.source.Notes)
	return fmt.Sprintf("Read %s of %s: %s.", counted(s.Rows, "row"), s.source.Format, strings.Join(clauses, "; "))
}

func (s summary) times() string {
	text := "time " + refusal.Quote(s.Layout.Title(s.Layout.Time))
	if s.Layout.Clock >= 0 {
		text += " and " + refusal.Quote(s.Layout.Title(s.Layout.Clock))
	}
	var how []string
	if order := map[cell.Order]string{cell.DMY: "day first", cell.MDY: "month first", cell.YMD: "year first"}[s.Order]; order != "" {
		how = append(how, order)
	}
	if s.Zone != "" {
		how = append(how, "taken as "+s.Zone)
	}
	if len(how) > 0 {
		text += " (" + strings.Join(how, ", ") + ")"
	}
	return text
}

func (s summary) values() string {
	l := s.Layout
	unit := "no unit given"
	if s.Percent {
		unit = "percent"
	}
	if s.Mark == samples.Comma {
		unit += ", decimal comma"
	}
	text := fmt.Sprintf("demand %s (%s)", refusal.List(l.Titles(l.Values...)), unit)
	switch {
	case s.nodeCount > 0:
		text += " times " + counted(s.nodeCount, "node")
	case l.Count >= 0:
		text += " times the node count " + refusal.Quote(l.Title(l.Count))
	case len(s.Nodes) == 1 && s.PerNode:
		text += " of " + refusal.Quote(s.Nodes[0].Name)
	case len(s.Nodes) == 1:
		text += " as the total"
	}
	if len(s.Nodes) > 1 {
		text += " summed over " + counted(len(s.Nodes), "node")
		if len(l.Keys) > 0 {
			text += " in " + refusal.List(l.Titles(l.Keys...))
		}
	}
	return text
}

func (s summary) grid() string {
	text := fmt.Sprintf("%s of %s from %s to %s", counted(s.total.Len(), "step"), short(s.total.Step),
		s.total.Start.Format(time.RFC3339), s.total.Time(s.total.Len()-1).Format(time.RFC3339))
	switch {
	case s.Interval > s.total.Step:
		text += ", repeating samples " + short(s.Interval) + " apart"
	case s.Interval > 0 && s.Interval < s.total.Step:
		text += ", averaging samples about " + short(s.Interval) + " apart"
	}
	if gaps := s.total.Len() - s.total.Observed(); gaps > 0 {
		text += fmt.Sprintf(", %d without data", gaps)
	}
	return text
}

func (s summary) losses() string {
	var parts []string
	for _, loss := range []struct {
		count     int
		noun, why string
	}{
		{s.Dropped.Missing, "value", "empty, NULL, NaN or infinite"},
		{s.Dropped.Negative, "value", "negative"},
		{s.Dropped.Timeless, "row", "no time"},
		{s.Dropped.Nonexistent, "value", "a local time that the clocks skipped"},
		{s.Strays, "value", "a stray time far from the rest"},
		{s.Dropped.Skipped, "line", "not data"},
	} {
		if loss.count > 0 {
			parts = append(parts, counted(loss.count, loss.noun)+" ("+loss.why+")")
		}
	}
	if len(parts) == 0 {
		return "nothing dropped"
	}
	if values := s.Dropped.Missing + s.Dropped.Negative; s.Dropped.Missing > 0 && s.Dropped.Negative > 0 {
		both := fmt.Sprintf("%d values (%d empty, NULL, NaN or infinite, %d negative)", values, s.Dropped.Missing, s.Dropped.Negative)
		parts = append([]string{both}, parts[2:]...)
	}
	return "dropped " + strings.Join(parts, ", ")
}

func (s summary) remarks() []string {
	var remarks []string
	add := func(count int, format, noun string) {
		if count > 0 {
			remarks = append(remarks, fmt.Sprintf(format, counted(count, noun)))
		}
	}
	add(s.Repeats, "merged %s", "repeated stamp")
	add(s.Changes, "nodes joined or left at %s", "step")
	add(s.Filled, "carried silent nodes over %s", "step")
	add(s.Partial, "left %s as gaps, where nodes did not report", "step")
	if ignored := s.Layout.Ignored(); len(ignored) > 0 {
		remarks = append(remarks, "ignored "+refusal.List(ignored))
	}
	if len(s.LeftOut) > 0 {
		remarks = append(remarks, "left out the series "+refusal.List(s.LeftOut))
	}
	return remarks
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// short writes 10m for 10m0s, and 1h for 1h0m0s.
func short(d time.Duration) string {
	text := d.String()
	if d%time.Minute == 0 {
		text = strings.TrimSuffix(text, "0s")
	}
	if d%time.Hour == 0 {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
