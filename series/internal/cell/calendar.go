package cell

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// IsClock reports whether text is a time of day without a date.
func IsClock(text string) bool {
	stamp, ok := parseCalendar("2000-01-01 " + text)
	return ok && stamp.HasClock && strings.Contains(text, ":")
}

// calendarScan reads a written date from left to right, as numbers, words, a clock and an
// offset in any of their usual arrangements. A list of layouts would need hundreds.
type calendarScan struct {
	text string
	at   int

	numbers, widths [3]int
	count           int
	month           int // Set when the month is a word.
	// afterClock is set while nothing but a zone or AM or PM has followed the clock.
	afterClock, hasOffset bool
	hour                  int
	stamp                 Stamp
}

func parseCalendar(text string) (Stamp, bool) {
	if len(text) < len("1/2/24") || len(text) > 80 {
		return Stamp{}, false
	}
	s := calendarScan{text: text}
	for s.at < len(text) {
		if !s.next() {
			return Stamp{}, false
		}
	}
	return s.finish()
}

func (s *calendarScan) next() bool {
	switch c := s.text[s.at]; {
	case isDigit(c):
		return s.number()
	case (c == '+' || c == '-') && s.stamp.HasClock && (s.afterClock || s.dateDone()):
		return s.offset()
	case (c == '(' || c == '[') && s.hasOffset: // The zone's name adds nothing to its offset.
		s.at = len(s.text)
		return true
	case isLetter(c):
		return s.word()
	}
	r, size := utf8.DecodeRuneInString(s.text[s.at:])
	s.at += size
	if r == '.' && s.count == 1 {
		s.stamp.dotted = true
	}
	return r == '-' || r == '/' || unicode.IsSpace(r) || strings.ContainsRune(".,:_@年月日년월일", r)
}

func (s *calendarScan) dateDone() bool { return s.count == 3 || s.count == 2 && s.month > 0 }

func (s *calendarScan) peek(ahead int) byte {
	if s.at+ahead < len(s.text) {
		return s.text[s.at+ahead]
	}
	return 0
}

// take consumes n digits.
func (s *calendarScan) take(n int) int {
	value := 0
	for _, c := range []byte(s.text[s.at : s.at+n]) {
		value = value*10 + int(c-'0')
	}
	s.at += n
	return value
}

func (s *calendarScan) number() bool {
	n := digitsAt(s.text, s.at)
	switch {
	case s.dateDone() || n <= 2 && s.peek(n) == ':':
		return !s.stamp.HasClock && s.clock(n)
	case s.count == 0 && (n == 8 || n == 12 || n == 14): // 20240102, and a clock may follow at once.
		s.numbers, s.widths, s.count = [3]int{s.take(4), s.take(2), s.take(2)}, [3]int{4, 2, 2}, 3
		return s.numbers[0] >= 1990 && s.numbers[0] < 2100
	case n > 4 || n == 3:
		return false
	}
	s.numbers[s.count], s.widths[s.count] = s.take(n), n
	s.count++
	s.afterClock = false
	return true
}

// clock reads 3:04, 03:04:05.678, 03.04.05, 0304 or 030405. Its first run has n digits.
func (s *calendarScan) clock(n int) bool {
	var parts [3]int
	count := 0
	switch {
	case n == 4 || n == 6:
		for ; count < n/2; count++ {
			parts[count] = s.take(2)
		}
	case n <= 2:
		parts[0] = s.take(n)
		separator := s.peek(0)
		for count = 1; count < 3 && (separator == ':' || separator == '.') && s.peek(0) == separator && digitsAt(s.text, s.at+1) == 2; count++ {
			s.at++
			parts[count] = s.take(2)
		}
	}
	s.hour = parts[0]
	s.stamp.millis = int64(parts[0]*3600+parts[1]*60+parts[2]) * 1000
	if n := digitsAt(s.text, s.at+1); count == 3 && n > 0 && (s.peek(0) == '.' || s.peek(0) == ',') {
		s.at++
		s.stamp.millis += int64(s.take(min(n, 3)) * [...]int{100, 10, 1}[min(n, 3)-1])
		s.at += n - min(n, 3)
	}
	s.stamp.HasClock, s.afterClock = true, true
	return count >= 2 && parts[1] < 60 && parts[2] <= 60 && s.stamp.millis <= msPerDay
}

// offset reads +01, +1, +0100, +01:00 or +01:00:00.
func (s *calendarScan) offset() bool {
	sign := int64(1)
	if s.peek(0) == '-' {
		sign = -1
	}
	s.at++
	n := digitsAt(s.text, s.at)
	if s.hasOffset || n != 1 && n != 2 && n != 4 {
		// Go prints a zone without a name as its offset, twice.
		s.at += n
		return s.hasOffset && n > 0 && s.at == len(s.text)
	}
	seconds := s.take(min(n, 2)) * 3600
	if n == 4 {
		seconds += s.take(2) * 60
	}
	for unit := 60; unit > 0 && s.peek(0) == ':' && digitsAt(s.text, s.at+1) == 2; unit /= 60 {
		s.at++
		seconds += s.take(2) * unit
	}
	s.stamp.millis -= sign * int64(seconds) * 1000
	s.stamp.Fixed, s.hasOffset = true, true
	return seconds <= 15*3600
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

func (s *calendarScan) word() bool {
	start := s.at
	for isLetter(s.peek(0)) {
		s.at++
	}
	word := s.text[start:s.at]
	is := func(other string) bool { return strings.EqualFold(word, other) }
	switch {
	case is("T"):
		return s.dateDone() && isDigit(s.peek(0))
	case is("Z") || is("UTC") || is("GMT"):
		s.stamp.Fixed = true
		return true
	case (is("a") || is("p")) && strings.EqualFold(s.text[s.at:min(s.at+2, len(s.text))], ".m"):
		s.at += 2
		return s.halfOfDay(is("p"))
	case is("AM") || is("PM"):
		return s.halfOfDay(is("PM"))
	case is("at") || is("st") || is("nd") || is("rd") || is("th"):
		return true
	}
	return s.name(word)
}

func (s *calendarScan) halfOfDay(afternoon bool) bool {
	if s.hour == 12 {
		s.stamp.millis -= msPerDay / 2
	}
	if afternoon {
		s.stamp.millis += msPerDay / 2
	}
	return s.stamp.HasClock && s.hour <= 12
}

// name reads the name of a month, a weekday or a zone.
func (s *calendarScan) name(word string) bool {
	starts := func(name string) bool {
		return len(word) >= 3 && len(word) <= len(name) && strings.EqualFold(word, name[:len(word)])
	}
	for month := time.January; month <= time.December; month++ {
		if starts(month.String()) && s.month == 0 {
			s.month, s.afterClock = int(month), false
			return true
		}
	}
	for day := time.Sunday; day <= time.Saturday; day++ {
		if starts(day.String()) {
			return true
		}
	}
	s.stamp.Abbreviation = strings.Clone(word)
	return s.stamp.HasClock && len(word) >= 3 && len(word) <= 5 && word == strings.ToUpper(word)
}

func (s *calendarScan) finish() (Stamp, bool) {
	n, w := s.numbers, s.widths
	switch {
	case !s.dateDone() || s.count == 3 && s.month > 0:
		return Stamp{}, false
	case s.month > 0 && w[0] == 4:
		n = [3]int{n[0], s.month, n[1]}
	case s.month > 0 && w[1] > 1:
		n = [3]int{fullYear(n[1]), s.month, n[0]}
	case s.month == 0 && w[0] == 4:
	case s.month == 0 && w[2] > 1:
		s.stamp.open = true
	default:
		return Stamp{}, false
	}
	s.stamp.date = [3]int16{int16(n[0]), int16(n[1]), int16(n[2])}
	for _, order := range [...]Order{DMY, MDY, YMD} {
		if _, ok := s.stamp.Millis(order); ok {
			return s.stamp, n[1] > 0
		}
	}
	return Stamp{}, false
}
