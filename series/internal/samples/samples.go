// Package samples turns rows of text into samples on a grid. It settles what only the whole
// file can show, such as the order of day and month, and counts what it drops.
// It imports rows, columns, cell, grid and refusal.
package samples

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/columns"
	"github.com/headroomdb/headroom/series/internal/grid"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
)

// The layout is judged from this many rows, or from fewer if they are long.
const (
	sampleRows  = 1000
	sampleCells = 200_000
	sampleBytes = 4 << 20
)

// Settings are the user's options, checked.
type Settings struct {
	Step time.Duration
	// Zone is nil unless the user named one.
	Zone    *time.Location
	Columns columns.Choice
	// NodeCount multiplies every value, unless it is 0.
	NodeCount int
	Order     cell.Order
	Mark      Mark
}

// Report is a history and how it was read.
type Report struct {
	grid.Result
	Layout *columns.Layout
	// PerNode is set when the nodes of the result are the file's own, rather than one total.
	PerNode bool
	Rows    int
	Dropped Dropped
	// LeftOut names the series that were not summed.
	LeftOut []string
	Percent bool
	// Zone is the zone in which times without an offset were read, or "" if there were none.
	Zone string
	// Order and Mark are what the file or the user settled, if anything.
	Order cell.Order
	Mark  Mark
}

// Dropped counts what did not become a sample.
type Dropped struct {
	// Missing values are empty, NULL, NaN or infinite.
	Missing, Negative int
	// Timeless rows have a value and no time, and Skipped rows are notes, footers and repeated headers.
	Timeless, Skipped int
	// Nonexistent samples have a local time that the clocks jumped over.
	Nonexistent int
}

// collector is the state of one pass over a source.
type collector struct {
	Report
	settings Settings
	grid     *grid.Grid

	// sample holds the first rows until the layout is known.
	sample               []rows.Row
	heldCells, heldBytes int

	// order lists the tracks as they first appeared.
	tracks  map[trackKey]*track
	order   []*track
	cluster string

	time   timeCell
	doubts doubts
	clock  clock
	// misdated is the error of the first row without a time, should it prove not to be a footer.
	misdated     *refusal.Error
	misdatedRows int
	// instants counts distinct times, up to 2.
	instants     int
	firstInstant int64
}

type trackKey struct {
	series columns.Series
	column int
}

// track is one series in one column.
type track struct {
	*grid.Track
	key trackKey
	// previous is the time of its last sample, in the order of the file.
	previous int64
}

// Collect reads all of source.
func Collect(source *rows.Source, settings Settings) (Report, error) {
	if settings.NodeCount > 0 {
		settings.Columns.Count = columns.None
	}
	c := &collector{settings: settings, grid: grid.New(settings.Step), tracks: map[trackKey]*track{}}
	c.doubts = doubts{order: settings.Order, orderGiven: settings.Order != "", mark: settings.Mark, delimiter: source.Delimiter}
	c.clock = clock{zone: settings.Zone}
	if err := source.Each(c.next); err != nil {
		return Report{}, err
	}
	if c.Layout == nil {
		if err := c.start(); err != nil {
			return Report{}, err
		}
	}
	if err := c.doubts.force(); err != nil {
		return Report{}, err
	}
	if err := c.doubts.release(c.place); err != nil {
		return Report{}, err
	}
	err := c.finish()
	return c.Report, err
}

func (c *collector) next(row rows.Row) error {
	if c.Layout != nil {
		return atLine(c.row(row), row.Line)
	}
	row.Cells = slices.Clone(row.Cells)
	c.sample = append(c.sample, row)
	c.heldCells += len(row.Cells)
	for i, text := range row.Cells {
		row.Cells[i] = strings.Clone(text) // Or it would keep its whole line in memory.
		c.heldBytes += len(text)
	}
	if len(c.sample) < sampleRows && c.heldCells < sampleCells && c.heldBytes < sampleBytes {
		return nil
	}
	return c.start()
}

// start detects the layout, and reads the rows that were held for that.
func (c *collector) start() (err error) {
	if c.Layout, err = columns.Detect(c.sample, c.settings.Columns); err != nil {
		return err
	}
	if c.Layout.InUTC() {
		c.clock.zone = time.UTC
	}
	for _, row := range c.sample[c.Layout.FirstRow:] {
		if err := c.next(row); err != nil {
			return err
		}
	}
	c.sample = nil
	return nil
}

// atLine gives a refusal the line, unless it has one.
func atLine(err error, line int) error {
	if err == nil {
		return nil
	}
	if refused, ok := errors.AsType[*refusal.Error](err); ok && refused.Line == 0 {
		refused.Line = line
	}
	return err
}

func (c *collector) track(key trackKey) (*track, error) {
	if t := c.tracks[key]; t != nil {
		return t, nil
	}
	const maxNameBytes = 1 << 10
	if len(key.series.Node)+len(key.series.Metric) > maxNameBytes {
		return nil, refusal.Limit("the node name %s is longer than 1 KiB", refusal.Quote(key.series.String())).Fix("shorten it, or check {node-column}")
	}
	// The names are parts of a line, which they would keep in memory.
	key.series = columns.Series{Node: strings.Clone(key.series.Node), Metric: strings.Clone(key.series.Metric)}
	samples, err := c.grid.NewTrack(key.series.Node)
	if err != nil {
		return nil, err
	}
	t := &track{Track: samples, key: key}
	c.tracks[key], c.order = t, append(c.order, t)
	return t, nil
}
