package cell

import (
	"math"
	"strconv"
	"time"
)

// Order is the order of day, month and year in a date of numbers alone.
type Order string

// The orders. Unsettled means that nothing has shown the order yet.
const (
	Unsettled Order = ""
	DMY       Order = "dmy"
	MDY       Order = "mdy"
	YMD       Order = "ymd"
)

const msPerDay = 24 * 60 * 60 * 1000

// Stamp is a time as it was written, before a date order and a zone are applied.
type Stamp struct {
	// date is year, month and day, or for an open stamp the three numbers as written.
	date [3]int16
	// open is set when the spelling does not fix the order of date. dotted dates, such
	// as 01.02.2024, are open but never put the month first.
	open, dotted bool
	// Fixed is set when the stamp carries its offset from UTC.
	Fixed bool
	// HasClock is false for a bare date.
	HasClock bool
	// millis is the time of day, less the offset if there is one. For a count since an
	// epoch, whose date is empty, it is the Unix time.
	millis int64
	// Abbreviation is a zone's short name, such as CET, written in place of an offset.
	Abbreviation string
}

// Open reports whether the stamp needs a date order.
func (s Stamp) Open() bool { return s.open }

// Millis returns the Unix time in milliseconds, which for a stamp that is not Fixed is the
// wall clock's reading as if it were in UTC. It fails if there is no such date in that order.
func (s Stamp) Millis(order Order) (int64, bool) {
	if s.date == [3]int16{} {
		return s.millis, true
	}
	year, month, day := int(s.date[0]), int(s.date[1]), int(s.date[2])
	if s.open {
		switch order {
		case DMY:
			year, day = day, year
		case MDY:
			year, month, day = day, year, month
		}
		year = fullYear(year)
	}
	midnight := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	valid := month >= 1 && month <= 12 && day >= 1 && (day <= 28 || midnight.Day() == day && day <= 31)
	return midnight.UnixMilli() + s.millis, valid
}

// Implies returns the only order, of day first and month first, that an open stamp allows.
func (s Stamp) Implies() Order {
	_, dayFirst := s.Millis(DMY)
	_, monthFirst := s.Millis(MDY)
	switch {
	case !s.open:
		return Unsettled
	case dayFirst && (!monthFirst || s.dotted):
		return DMY
	case monthFirst && !dayFirst:
		return MDY
	}
	return Unsettled
}

// MayLeadWithYear reports whether two open stamps, such as 24/03/15 and 24/03/16, differ in
// a two-digit last number alone. That is a day passing rather than a year.
func (s Stamp) MayLeadWithYear(previous Stamp) bool {
	return s.open && previous.open && s.date[2] < 100 && s.date[2] != previous.date[2] &&
		s.date[0] == previous.date[0] && s.date[1] == previous.date[1]
}

func fullYear(year int) int {
	switch {
	case year < 70:
		return year + 2000
	case year < 100:
		return year + 1900
	}
	return year
}

// Kind is a way of writing times.
type Kind int

// The kinds, from the least to the most sure sign that a column holds times.
const (
	NoTime Kind = iota
	// Serial is a spreadsheet's count of days.
	Serial
	// Epoch is a count of seconds, milliseconds, microseconds or nanoseconds since 1970.
	Epoch
	// Calendar is a written date.
	Calendar
)

// KindOf returns how text spells a time. A number counts only if it falls from 1990 to 2100.
func KindOf(text string) Kind {
	if _, ok := parseCalendar(text); ok {
		return Calendar
	}
	for _, kind := range []Kind{Epoch, Serial} {
		if stamp, ok := ParseStamp(text, kind); ok {
			if year := time.UnixMilli(stamp.millis).UTC().Year(); year >= 1990 && year < 2100 {
				return kind
			}
		}
	}
	return NoTime
}

// ParseStamp reads a written date in any column, and a number as the column's kind says.
func ParseStamp(text string, column Kind) (Stamp, bool) {
	if stamp, ok := parseCalendar(text); ok {
		return stamp, true
	}
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil && whole >= 0 && column != Serial {
		return epochStamp(whole, 0), column == Epoch || whole == 0 || whole >= 1e8
	}
	number, ok := ParseNumber(text)
	count := number.Point
	// Days come in tens of thousands, so 45.292 is a serial only with its point as a separator.
	if math.IsNaN(count) || column == Serial && number.Comma > count {
		count = number.Comma
	}
	switch {
	case !ok || number.Percent || count < 0 || count >= math.MaxInt64:
		return Stamp{}, false
	case column == Serial:
		return Stamp{millis: FromSerial(count).UnixMilli(), HasClock: count != math.Trunc(count)}, count < 1e6
	}
	whole, fraction := math.Modf(count)
	return epochStamp(int64(whole), fraction), column == Epoch
}

// FromSerial returns the wall-clock time of a spreadsheet's day count, to the second.
func FromSerial(days float64) time.Time {
	const unixEpoch = 25569
	return time.Unix(int64(math.Round((days-unixEpoch)*msPerDay/1000)), 0).UTC()
}

// epochStamp tells the unit from the size: no two units overlap between 1974 and 5000.
func epochStamp(count int64, fraction float64) Stamp {
	switch {
	case count < 1e11:
		count = count*1000 + int64(math.Round(fraction*1000))
	case count < 1e14:
	case count < 1e17:
		count /= 1e3
	default:
		count /= 1e6
	}
	return Stamp{millis: count, Fixed: true, HasClock: true}
}
