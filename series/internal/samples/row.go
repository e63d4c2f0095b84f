package samples

import (
	"math"
	"slices"
	"strings"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/columns"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
)

const (
	// maxFooterRows is how many rows of totals and the like may follow the data.
	maxFooterRows = 10
	// maxValue is far above any demand, and far below overflow. More counts as infinite.
	maxValue = 1e30
)

// timeCell is the last time that was parsed. The rows of one scrape share it.
type timeCell struct {
	text  string
	stamp cell.Stamp
}

// row reads one row below the header.
func (c *collector) row(row rows.Row) error {
	l := c.Layout
	l.Extend(row.Names)
	text := row.Cell(l.Time)
	if l.Clock >= 0 && row.Cell(l.Clock) != "" {
		text += " " + row.Cell(l.Clock)
	}
	if text != c.time.text || text == "" {
		stamp, ok := cell.ParseStamp(text, l.TimeKind)
		if !ok {
			return c.rowWithoutTime(row, text)
		}
		if err := c.doubts.noteStamp(stamp, c.time.stamp, text, row.Line); err != nil {
			return err
		}
		c.time = timeCell{text, stamp}
	}
	if err := c.checkRow(row); err != nil {
		return err
	}
	c.Rows++
	series := columns.Series{Metric: row.Cell(l.Metric)}
	for i, key := range l.Keys {
		if i > 0 {
			series.Node += "/"
		}
		series.Node += row.Cell(key)
	}
	if cell.IsMissing(series.Node) {
		series.Node = ""
	}
	for _, column := range l.Values {
		if err := c.value(row, trackKey{series, column}); err != nil {
			return err
		}
	}
	return nil
}

// checkRow makes sure that the layout still holds.
func (c *collector) checkRow(row rows.Row) error {
	l := c.Layout
	if c.misdated != nil {
		return c.misdated
	}
	if len(row.Cells) > l.Width() && slices.ContainsFunc(row.Cells[l.Width():], func(text string) bool { return text != "" }) {
		return refusal.Because("the row has %d cells, but the table has %d columns", len(row.Cells), l.Width()).
			Fix("put quotes around cells that hold the separator, such as \"12,5\"")
	}
	if cluster := row.Cell(l.Cluster); c.cluster == "" {
		c.cluster = cluster
	} else if cluster != "" && cluster != c.cluster && c.settings.Columns.Node == "" {
		return refusal.Because("the rows are of several clusters, %s", refusal.List([]string{c.cluster, cluster})).
			Fix("export one cluster, or name the column of nodes with {node-column} to sum them all")
	}
	for _, column := range l.Dormant {
		if text := row.Cell(column); !cell.IsMissing(text) {
			if err := l.Wake(column, text); err != nil {
				return err
			}
		}
	}
	return nil
}

// rowWithoutTime skips notes, footers and repeated headers. A row with a value and a wrong
// time is an error, unless it is among the last and could be a total.
func (c *collector) rowWithoutTime(row rows.Row, text string) error {
	l := c.Layout
	title := l.Title(l.Time)
	if slices.ContainsFunc(row.Cells, func(text string) bool { return strings.EqualFold(text, title) }) && len(row.Cells) > 1 {
		for _, column := range slices.Concat([]int{l.Time}, l.Keys, l.Values) {
			if !strings.EqualFold(row.Cell(column), l.Title(column)) {
				return refusal.Because("a second header starts a table with other columns").Fix("keep one table in a file")
			}
		}
		c.Dropped.Skipped++
		return nil
	}
	hasValue := slices.ContainsFunc(l.Values, func(column int) bool { return cell.IsNumber(row.Cell(column)) })
	startsAsTime := text != "" && text[0] >= '0' && text[0] <= '9'
	switch {
	case hasValue && cell.IsMissing(text):
		c.Dropped.Timeless++
		return nil
	case hasValue, startsAsTime && len(text) >= len("2024-03-01"):
		// The last line of a file that was cut short has no value, and passes as a footer.
		if c.misdated == nil {
			c.misdated = refusal.Because("%s in column %s is not a date and time", refusal.Quote(text), refusal.Quote(title)).
				Fix("write it like 2024-03-01T12:00:00Z, or remove the row").At(row.Line)
		}
		if c.misdatedRows++; hasValue && startsAsTime || c.misdatedRows > maxFooterRows {
			return c.misdated
		}
	}
	c.Dropped.Skipped++
	return nil
}

// value reads one cell of CPU use.
func (c *collector) value(row rows.Row, key trackKey) error {
	number, ok, err := c.number(row, key.column)
	if !ok {
		return err
	}
	c.Percent = c.Percent || number.Percent
	p := pending{stamp: c.time.stamp, point: number.Point, comma: number.Comma, line: row.Line}
	if count := c.Layout.Count; count >= 0 {
		if c.Layout.MeanAssumed && !(number.Point <= 100 || number.Comma <= 100) {
			return refusal.Because("%s is above 100, so the column %s may be a total rather than a mean over %s",
				row.Cell(key.column), refusal.Quote(c.Layout.Title(key.column)), refusal.Quote(c.Layout.Title(count))).
				Fix("set {node-count-column} to that column to multiply by it, or to none")
		}
		nodes, ok, err := c.number(row, count)
		if !ok {
			return err
		}
		p.point, p.comma = p.point*nodes.Point, p.comma*nodes.Comma
	}
	if p.track, err = c.track(key); err != nil {
		return err
	}
	return c.doubts.pass(p, c.place)
}

// number returns a cell's number, or false if the cell was dropped or is in error.
func (c *collector) number(row rows.Row, column int) (cell.Number, bool, error) {
	text := row.Cell(column)
	number, ok := cell.ParseNumber(text)
	switch {
	case !ok && !cell.IsMissing(text):
		return number, false, refusal.Because("%s in column %s is not a number", refusal.Quote(text), refusal.Quote(c.Layout.Title(column))).
			Fix("correct or empty the cell, or choose another column with {value-column}")
	case !ok && text == "" && len(c.Layout.Values) > 1: // The node did not exist then.
	case !ok || math.Abs(number.Point) > maxValue || math.Abs(number.Comma) > maxValue:
		c.Dropped.Missing++
	case number.Point < 0 || number.Comma < 0:
		c.Dropped.Negative++
	default:
		err := c.doubts.noteNumber(number, text, row.Line)
		return number, err == nil, err
	}
	return number, false, nil
}

// place puts a sample whose reading is settled on the grid.
func (c *collector) place(p settled) error {
	at, exists, err := c.clock.instant(p.stamp, p.wall, p.track)
	if err != nil {
		return atLine(err, p.line)
	}
	if !exists {
		c.Dropped.Nonexistent++
		return nil
	}
	if c.instants == 0 {
		c.firstInstant, c.instants = at, 1
	} else if at != c.firstInstant {
		c.instants = 2
	}
	p.track.previous = at
	return p.track.Add(at, math.Abs(p.value)*float64(max(c.settings.NodeCount, 1))) // Abs turns -0 into 0.
}
