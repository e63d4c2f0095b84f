package samples

import (
	"slices"
	"strings"

	"github.com/headroomdb/headroom/series/internal/columns"
	"github.com/headroomdb/headroom/series/internal/grid"
	"github.com/headroomdb/headroom/series/internal/refusal"
)

// finish picks the series to sum, and completes the report.
func (c *collector) finish() error {
	if err := c.checkEnough(); err != nil {
		return err
	}
	tracks, err := c.pick()
	if err != nil {
		return err
	}
	if grid.Clashing(tracks) && !strings.EqualFold(c.settings.Columns.Node, columns.None) {
		return refusal.Because("most times come more than once, with different values").
			Fix("name the column that tells the nodes apart with {node-column}, or set it to none to average the repeats")
	}
	if len(tracks) > 1 && c.Layout.Count >= 0 && c.settings.Columns.Count == "" {
		return c.Layout.DoubtCount(c.Layout.Count)
	}
	multiplied := c.settings.NodeCount > 0 || c.Layout.Count >= 0
	if c.settings.NodeCount > 0 && len(tracks) > 1 {
		return refusal.Because("the input has %d series, so it is not one mean over nodes", len(tracks)).Fix("leave out {node-count}, or choose the mean with {value-column}")
	}
	c.PerNode = len(tracks) > 1 || tracks[0].Name != "" && !multiplied
	c.Percent = c.Percent || c.Layout.InPercent()
	c.Order, c.Mark = c.doubts.order, c.doubts.mark
	if c.clock.used {
		c.Zone = c.clock.zone.String() // A nil zone is UTC.
	}
	c.Result, err = c.grid.Finish(tracks)
	slices.SortFunc(c.Nodes, func(a, b *grid.Node) int { return strings.Compare(a.Name, b.Name) })
	return err
}

func (c *collector) checkEnough() error {
	const cure = "export a longer span, at best a week or more"
	switch dropped := c.Dropped.Missing + c.Dropped.Negative + c.Dropped.Nonexistent; {
	case c.Dropped.Timeless > max(maxFooterRows, c.Rows/10):
		return refusal.Because("%d rows have a value but no time", c.Dropped.Timeless).Fix("fill in the time on every row")
	case c.Rows == 0:
		return columns.NoRows()
	case c.instants == 0:
		return refusal.Because("no row has a usable value in %s: all are empty, NULL, NaN, infinite or negative", refusal.List(c.Layout.Titles(c.Layout.Values...))).
			Fix("check the query behind the export, or choose another column with {value-column}")
	case c.instants == 1 && dropped > 0:
		return refusal.Because("only one point in time has a usable value, and a history needs many").Fix(cure)
	case c.instants == 1 && c.Rows == 1:
		return refusal.Because("there is only one row of data, and a history needs many").Fix(cure)
	case c.instants == 1:
		return refusal.Because("all %d rows have the same time, and a history needs many", c.Rows).Fix(cure + ", or check {time-column}")
	}
	return nil
}

// asOneTotal merges series that follow one another, whose key was thus a label and not a node.
func (c *collector) asOneTotal() *grid.Track {
	var tracks []*grid.Track
	for _, t := range c.order {
		tracks = append(tracks, t.Track)
	}
	if grid.Concurrent(tracks) {
		return nil
	}
	c.Layout.Keys = nil
	return grid.Merge(tracks)
}

// pick returns the tracks to sum, each with a name of its own.
func (c *collector) pick() ([]*grid.Track, error) {
	c.order = slices.DeleteFunc(c.order, func(t *track) bool { return t.Empty() })
	if c.Layout.KeyGuessed && c.Layout.Metric < 0 && len(c.Layout.Values) == 1 && len(c.settings.Columns.Values) == 0 {
		if total := c.asOneTotal(); total != nil {
			return []*grid.Track{total}, nil
		}
	}
	var all []columns.Series
	wanted := map[columns.Series]bool{}
	for _, t := range c.order {
		if _, listed := wanted[t.key.series]; !listed {
			all, wanted[t.key.series] = append(all, t.key.series), false
		}
	}
	picked, err := c.Layout.Pick(all)
	if err != nil {
		return nil, err
	}
	for _, series := range picked {
		wanted[series] = true
	}
	for _, series := range all {
		if !wanted[series] {
			c.LeftOut = append(c.LeftOut, series.String())
		}
	}
	c.order = slices.DeleteFunc(c.order, func(t *track) bool { return !wanted[t.key.series] })
	return c.named(picked), nil
}

// named returns the tracks, each named by as much of its key as tells it from the others.
func (c *collector) named(picked []columns.Series) []*grid.Track {
	manyMetrics := slices.ContainsFunc(picked, func(s columns.Series) bool { return s.Metric != picked[0].Metric })
	var tracks []*grid.Track
	taken := map[string]bool{}
	for _, t := range c.order {
		if manyMetrics {
			t.Name = t.key.series.String()
		}
		if len(c.Layout.Values) > 1 && len(picked) == 1 {
			t.Name = c.Layout.Title(t.key.column)
		} else if len(c.Layout.Values) > 1 {
			t.Name += " " + c.Layout.Title(t.key.column)
		}
		// A node without a name must not pass for the total of the others.
		if t.Name == "" && len(c.order) > 1 {
			t.Name = "(unnamed)"
		}
		for taken[t.Name] {
			t.Name += "'"
		}
		tracks, taken[t.Name] = append(tracks, t.Track), true
	}
	return tracks
}
