// Package columns works out, from a table's first rows, which columns hold the time, the
// node, the node count and CPU use. Where more than one reading is plausible it refuses
// and names the option that decides. It imports rows, cell and refusal.
package columns

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
)

// None is the choice that says that the table has no such column.
const None = "none"

// Choice is the columns that the user named. Empty fields are detected.
type Choice struct {
	Time, Node, Count string
	Values            []string
}

// Layout is the part that each column plays. A single column that is absent is -1.
type Layout struct {
	// FirstRow is the position in the sample of the first row of data.
	FirstRow int
	// Time holds the time, or only the date if Clock holds the time of day.
	Time, Clock int
	TimeKind    cell.Kind
	// Keys together name the node that a row is about.
	// KeyGuessed is set when the key may be a mere label, since the sample showed one name only.
	Keys       []int
	KeyGuessed bool
	// Metric names what a row measures, and Cluster the cluster that it is about.
	Metric, Cluster int
	Values          []int
	// Count is the number of nodes that the value is a mean over. MeanAssumed is set when
	// no name says that it is a mean.
	Count       int
	MeanAssumed bool
	// Dormant columns have been empty so far, and may yet turn out to be nodes.
	Dormant []int

	columns []column
	choice  Choice
	// patterns choose among the series in rows, when they match no column.
	patterns []string
}

// Detect finds the layout of the table that starts with sample.
func Detect(sample []rows.Row, choice Choice) (*Layout, error) {
	l := &Layout{Time: -1, Clock: -1, Metric: -1, Cluster: -1, Count: -1, choice: choice}
	data, err := l.findTable(sample)
	if err != nil {
		return nil, err
	}
	if err := l.findTime(); err != nil {
		return nil, err
	}
	l.Values = l.chosenValues()
	if err := l.findKeys(data); err != nil {
		return nil, err
	}
	if err := l.findCount(); err != nil {
		return nil, err
	}
	if err := l.findValues(); err != nil {
		return nil, err
	}
	return l, l.settleCount()
}

// Width returns the number of columns.
func (l *Layout) Width() int { return len(l.columns) }

// Titles returns the names of columns.
func (l *Layout) Titles(positions ...int) []string {
	titles := make([]string, len(positions))
	for i, position := range positions {
		titles[i] = l.columns[position].title
	}
	return titles
}

// Title returns the name of a column.
func (l *Layout) Title(position int) string { return l.columns[position].title }

// Ignored returns the names of the columns that hold something and play no part.
func (l *Layout) Ignored() []string {
	return l.Titles(l.free(func(c *column) bool { return c.filled > 0 })...)
}

// InUTC reports whether the time column's name says that it is in UTC.
func (l *Layout) InUTC() bool {
	return l.columns[l.Time].name.has(vocabulary{"utc": true, "gmt": true})
}

// InPercent reports whether the value's name, or a column of units, says that it is a percentage.
func (l *Layout) InPercent() bool {
	units := l.free(func(c *column) bool {
		return slices.Equal(c.name, name{"unit"}) && parseName(c.first).has(percentWords)
	})
	return len(units) > 0 || l.columns[l.Values[0]].name.has(vocabulary{"%": true, "percent": true, "pct": true})
}

// free returns the columns that pass a test and play no part yet.
func (l *Layout) free(test func(*column) bool) []int {
	taken := map[int]bool{}
	for _, i := range slices.Concat([]int{l.Time, l.Clock, l.Metric, l.Count}, l.Keys, l.Values) {
		taken[i] = true
	}
	var found []int
	for i := range l.columns {
		if !taken[i] && test(&l.columns[i]) {
			found = append(found, i)
		}
	}
	return found
}

// position finds a column by name, or else by number. It returns -1 if there is none.
func (l *Layout) position(wanted string) int {
	wanted = strings.TrimSpace(wanted)
	if i := slices.IndexFunc(l.columns, func(c column) bool { return strings.EqualFold(c.title, wanted) }); i >= 0 {
		return i
	}
	if number, err := strconv.Atoi(wanted); err == nil && number >= 1 && number <= len(l.columns) {
		return number - 1
	}
	return -1
}

// named returns the column that an option names.
func (l *Layout) named(wanted, option string) (int, error) {
	i := l.position(wanted)
	if i < 0 {
		return 0, l.noColumn(wanted, option)
	}
	if !slices.Contains(l.free(func(*column) bool { return true }), i) {
		return 0, refusal.Because("the column %s cannot play two parts", refusal.Quote(l.Title(i))).Fix("set {" + option + "} to another")
	}
	return i, nil
}

func (l *Layout) noColumn(wanted, option string) error {
	var titles []string
	for _, c := range l.columns {
		titles = append(titles, c.title)
	}
	return refusal.Because("there is no column %s among %s", refusal.Quote(wanted), refusal.List(titles)).Fix("set {" + option + "} to one of them")
}

func (l *Layout) findTime() (err error) {
	if l.choice.Time != "" {
		l.Time, err = l.named(l.choice.Time, "time-column")
	} else {
		l.Time, err = l.likeliestTime()
	}
	if err != nil {
		return err
	}
	c := &l.columns[l.Time]
	if l.TimeKind = c.kind(); l.TimeKind == cell.NoTime {
		return refusal.Because("the column %s holds %s, not times", refusal.Quote(c.title), refusal.Quote(c.first)).Fix("set {time-column} to another")
	}
	if stamp, ok := cell.ParseStamp(c.first, l.TimeKind); ok && !stamp.HasClock {
		l.Clock = first(l.free(func(c *column) bool { return 2*c.clocks > c.filled }))
	}
	return nil
}

func (l *Layout) likeliestTime() (int, error) {
	score := func(i int) int {
		c := &l.columns[i]
		stamp, _ := cell.ParseStamp(c.first, c.kind())
		return 16*count(c.kind() == cell.Calendar || c.name.has(timeWords)) + 8*count(c.varies) +
			4*count(stamp.HasClock) + 2*count(!c.name.has(laterWords)) + count(stamp.Fixed)
	}
	// Any amount in the tens of thousands looks like a serial, so that takes a name or a lack of one.
	found := l.free(func(c *column) bool {
		return c.kind() > cell.Serial || c.kind() == cell.Serial && (c.name.has(timeWords) || !c.titled)
	})
	if len(found) == 0 {
		return 0, refusal.Because("no column holds a date and time in most rows").Fix("write times like 2024-03-01T12:00:00Z, or name the column with {time-column}")
	}
	slices.SortStableFunc(found, func(a, b int) int { return cmp.Compare(score(b), score(a)) })
	if len(found) > 1 && score(found[0]) == score(found[1]) && l.firstInstant(found[0]) != l.firstInstant(found[1]) {
		return 0, refusal.Because("the columns %s could each be the time", refusal.List(l.Titles(found[:2]...))).Fix("choose one with {time-column}")
	}
	return found[0], nil
}

func (l *Layout) firstInstant(i int) int64 {
	stamp, _ := cell.ParseStamp(l.columns[i].first, l.columns[i].kind())
	at, _ := stamp.Millis(stamp.Implies())
	return at
}

func first(positions []int) int { return append(positions, -1)[0] }

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
