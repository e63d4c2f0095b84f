package series

import (
	"cmp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // Zones load without system files.

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/columns"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/samples"
)

// Options settle what a file leaves open. The zero value reads any ordinary file.
// Each field's comment starts with the name that errors use for it.
//
// A column is given by its name, in any letter case, or by its position from 1.
type Options struct {
	// step: the length of one step of the grid, in whole seconds. Zero means 10 minutes.
	Step time.Duration
	// timezone: the IANA zone of times that carry no offset. Empty means UTC.
	TimeZone string
	// time-column: the column that holds the time.
	TimeColumn string
	// value-column: the columns that hold CPU use. Several are summed, as one node each.
	// A name may hold * for any run of characters. One that matches no column chooses
	// among the series that the rows name.
	ValueColumns []string
	// node-column: the column that says which node a row is about, or "none".
	NodeColumn string
	// node-count-column: the column that holds the number of nodes, which makes the value
	// a mean over them, or "none".
	NodeCountColumn string
	// node-count: a fixed number of nodes, which makes the value a mean over them.
	NodeCount int
	// date-order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
	DateOrder string
	// decimal: "point" or "comma", for numbers such as 1,234.
	Decimal string
	// encoding: the code page of text that is not Unicode, such as "windows-1251".
	Encoding string
	// sheet: the sheet of a workbook.
	Sheet string
}

// settings checks the options.
func (o Options) settings() (samples.Settings, error) {
	s := samples.Settings{
		Step:      cmp.Or(o.Step, 10*time.Minute),
		Columns:   columns.Choice{Time: o.TimeColumn, Node: o.NodeColumn, Count: o.NodeCountColumn, Values: o.ValueColumns},
		NodeCount: o.NodeCount,
		Order:     cell.Order(strings.ToLower(o.DateOrder)),
		Mark:      samples.Mark(strings.ToLower(o.Decimal)),
	}
	switch {
	case s.Step < time.Second || s.Step > 7*24*time.Hour || s.Step%time.Second != 0:
		return s, refusal.Because("the step is %s", s.Step).Fix("set {step} to whole seconds, from 1s to 168h")
	case s.NodeCount < 0:
		return s, refusal.Because("the node count is %d", s.NodeCount).Fix("set {node-count} to 1 or more")
	case s.NodeCount > 0 && o.NodeCountColumn != "" && !strings.EqualFold(o.NodeCountColumn, columns.None):
		return s, refusal.Because("the node count is given twice").Fix("set {node-count} or {node-count-column}, not both")
	case !slices.Contains([]cell.Order{cell.Unsettled, cell.DMY, cell.MDY, cell.YMD}, s.Order):
		return s, refusal.Because("the date order %s is unknown", refusal.Quote(o.DateOrder)).Fix("set {date-order} to dmy, mdy or ymd")
	case !slices.Contains([]samples.Mark{"", samples.Point, samples.Comma}, s.Mark):
		return s, refusal.Because("the decimal mark %s is unknown", refusal.Quote(o.Decimal)).Fix("set {decimal} to point or comma")
	case o.TimeZone == "":
		return s, nil
	}
	var err error
	if s.Zone, err = time.LoadLocation(o.TimeZone); err != nil {
		return s, refusal.Because("the time zone %s is unknown", refusal.Quote(o.TimeZone)).Fix("set {timezone} to an IANA name, such as Europe/Berlin")
	}
	return s, nil
}
