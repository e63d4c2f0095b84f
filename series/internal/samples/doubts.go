package samples

import (
	"math"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
)

// Mark is a decimal mark, or "" while nothing has shown it.
type Mark string

// The decimal marks.
const (
	Point Mark = "point"
	Comma Mark = "comma"
)

// Samples wait in memory until a later row settles their reading. A date may have to wait
// twelve days, but numbers that have not shown their mark by maxWaitingForMark never will.
const (
	maxWaiting        = 1_000_000
	maxWaitingForMark = 50_000
)

// pending is a sample before the date order and the decimal mark are applied.
type pending struct {
	track        *track
	stamp        cell.Stamp
	point, comma float64
	line         int
}

// settled is a sample with one reading. wall is what stamp.Millis returned.
type settled struct {
	track *track
	stamp cell.Stamp
	wall  int64
	value float64
	line  int
}

// witness is the first cell that could be read in two ways.
type witness struct {
	text string
	line int
}

// doubts holds samples back, in order, while their date or number has two readings.
type doubts struct {
	order      cell.Order
	orderGiven bool
	mark       Mark
	delimiter  string

	date, number *witness
	// hasComma is set if the doubtful number is like 1,234 rather than 1.234. hasHundreds
	// is set once a number like 987 is seen, which a column of three decimals would not hold.
	hasComma, hasHundreds bool
	waiting               []pending
}

func (d *doubts) noteStamp(stamp, previous cell.Stamp, text string, line int) error {
	if !stamp.Open() {
		return nil
	}
	if !d.orderGiven && stamp.MayLeadWithYear(previous) {
		return refusal.Because("the date in %s may start with its year", refusal.Quote(text)).Fix("set {date-order} to ymd, dmy or mdy")
	}
	if d.order == cell.Unsettled {
		d.order = stamp.Implies()
	}
	if d.order == cell.Unsettled && d.date == nil {
		dayFirst, ok := stamp.Millis(cell.DMY)
		if monthFirst, _ := stamp.Millis(cell.MDY); !ok || dayFirst != monthFirst {
			d.date = &witness{text, line}
		}
	}
	if _, ok := stamp.Millis(d.order); !ok && d.order != cell.Unsettled {
		return refusal.Because("%s is not a date in the order %s", refusal.Quote(text), d.order).Fix("correct it, or set {date-order} to the order of all rows")
	}
	return nil
}

func (d *doubts) noteNumber(n cell.Number, text string, line int) error {
	var shown Mark
	switch {
	case math.IsNaN(n.Comma):
		shown = Point
	case math.IsNaN(n.Point):
		shown = Comma
	case n.Point == n.Comma:
		d.hasHundreds = d.hasHundreds || n.Point >= 100
	case d.mark == "" && d.number == nil:
		d.number, d.hasComma = &witness{text, line}, n.Point > n.Comma
	}
	if d.mark == "" {
		d.mark = shown
	} else if shown != "" && shown != d.mark {
		return refusal.Because("%s is not a number with a decimal %s, as the others are", refusal.Quote(text), d.mark).
			Fix("write all numbers alike, or check {decimal}")
	}
	return nil
}

func (d *doubts) aboutDate() bool   { return d.date != nil && d.order == cell.Unsettled }
func (d *doubts) aboutNumber() bool { return d.number != nil && d.mark == "" }

// pass hands p to place, after the samples before it, as soon as nothing is in doubt.
func (d *doubts) pass(p pending, place func(settled) error) error {
	if d.aboutNumber() && len(d.waiting) >= maxWaitingForMark {
		if err := d.forceMark(); err != nil {
			return err
		}
	}
	if d.aboutDate() || d.aboutNumber() {
		if d.waiting = append(d.waiting, p); len(d.waiting) > maxWaiting {
			return d.force()
		}
		return nil
	}
	if err := d.release(place); err != nil {
		return err
	}
	return d.placeOne(p, place)
}

func (d *doubts) release(place func(settled) error) error {
	for _, p := range d.waiting {
		if err := d.placeOne(p, place); err != nil {
			return err
		}
	}
	d.waiting = nil
	return nil
}

func (d *doubts) placeOne(p pending, place func(settled) error) error {
	s := settled{track: p.track, stamp: p.stamp, value: p.point, line: p.line}
	if d.mark == Comma {
		s.value = p.comma
	}
	order := d.order
	if order == cell.Unsettled { // Day and month are the same number, or the stamp is not open.
		order = cell.DMY
	}
	var ok bool
	if s.wall, ok = p.stamp.Millis(order); !ok {
		return refusal.Because("the date does not exist in the order %s", order).Fix("correct it, or set {date-order}").At(p.line)
	}
	return place(s)
}

// force ends all doubt, or refuses.
func (d *doubts) force() error {
	if d.aboutDate() {
		return refusal.Because("no date shows whether %s has the day or the month first", refusal.Quote(d.date.text)).
			Fix("set {date-order} to dmy or mdy").At(d.date.line)
	}
	return d.forceMark()
}

// forceMark falls back on the delimiter: files use semicolons because the comma is their
// decimal mark, and the others seldom set thousands with points.
func (d *doubts) forceMark() error {
	semicolons, commas := d.delimiter == ";", d.delimiter == "," || d.delimiter == ""
	switch {
	case !d.aboutNumber():
	case d.hasComma && semicolons && !d.hasHundreds:
		d.mark = Comma
	case !d.hasComma && (commas || !semicolons && !d.hasHundreds):
		d.mark = Point
	default:
		return refusal.Because("no number shows whether %s has three decimals or a thousands separator", refusal.Quote(d.number.text)).
			Fix("set {decimal} to point or comma").At(d.number.line)
	}
	return nil
}
