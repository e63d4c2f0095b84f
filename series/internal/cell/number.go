// Package cell reads one cell of a table as a number or a time. Where a spelling has two
// meanings it returns both, and leaves the choice to a caller that sees the whole file.
// It imports nothing of the project.
package cell

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// Number is a cell's value under each decimal mark. It is NaN under a mark that the
// spelling rules out: 1.5 has only Point, 1,5 only Comma, and 1,500 has both.
type Number struct {
	Point, Comma float64
	// Percent is set when the cell carried a percent sign.
	Percent bool
}

var missing = map[string]bool{
	"": true, "-": true, "--": true, "–": true, "—": true, "?": true, `\n`: true,
	"null": true, "(null)": true, "[null]": true, "<null>": true, "nil": true, "<nil>": true, "none": true, "undefined": true,
	"nan": true, "-nan": true, "nan%": true, "na": true, "<na>": true, "n/a": true, "n.a.": true, "no data": true, "missing": true,
	"inf": true, "+inf": true, "-inf": true, "infinity": true, "+infinity": true, "-infinity": true, "∞": true, "-∞": true,
	"#n/a": true, "#nv": true, "#div/0!": true, "#value!": true, "#ref!": true, "#num!": true, "#name?": true, "#null!": true,
}

// IsMissing reports whether text is one of the ways in which tools write "no value".
func IsMissing(text string) bool {
	return len(text) <= len("+infinity") && missing[strings.ToLower(text)]
}

// IsNumber reports whether text is a number under either decimal mark.
func IsNumber(text string) bool {
	_, ok := ParseNumber(text)
	return ok
}

var plainSigns = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", " ", "'", " ", "−", "-")

// ParseNumber reads a decimal number, with or without thousands separators, an exponent
// and a percent sign. 45% is 45.
func ParseNumber(text string) (Number, bool) {
	if strings.ContainsFunc(text, func(r rune) bool { return r > '~' || r == '\'' }) {
		text = plainSigns.Replace(width.Narrow.String(text))
	}
	var n Number
	if text, n.Percent = strings.CutSuffix(text, "%"); !n.Percent {
		text, n.Percent = strings.CutPrefix(text, "%")
	}
	text = strings.TrimSpace(text)
	n.Point, n.Comma = parseWith(text, '.', ','), parseWith(text, ',', '.')
	return n, !math.IsNaN(n.Point) || !math.IsNaN(n.Comma)
}

// parseWith returns the value of text under one decimal mark and thousands separator, or NaN.
func parseWith(text string, mark, separator byte) float64 {
	start := 0
	if text != "" && (text[0] == '-' || text[0] == '+') {
		start = 1
	}
	end, grouped := start, false
	for ; end < len(text) && (isDigit(text[end]) || text[end] == separator || text[end] == ' '); end++ {
		grouped = grouped || !isDigit(text[end])
	}
	if grouped && !isGrouped(text[start:end]) {
		return math.NaN()
	}
	for i := end; i < len(text); i++ {
		if c := text[i]; !isDigit(c) && c != mark && c != 'e' && c != 'E' && c != '+' && c != '-' {
			return math.NaN()
		}
	}
	if grouped {
		if strings.ContainsAny(text[end:], "eE") {
			return math.NaN()
		}
		text = strings.ReplaceAll(strings.ReplaceAll(text, " ", ""), string(separator), "")
	}
	if mark == ',' {
		text = strings.Replace(text, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(text, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return math.NaN()
	}
	return value
}

// isGrouped reports whether digits are set in thousands, as in 1,234,567 or India's 12,34,567.
func isGrouped(whole string) bool {
	first := digitsAt(whole, 0)
	if first == 0 || first > 3 || whole[0] == '0' {
		return false
	}
	size := 0
	for i := first; i < len(whole); i += 1 + size {
		size = digitsAt(whole, i+1)
		if whole[i] != whole[first] || size != 3 && (size != 2 || whole[i] != ',') {
			return false
		}
	}
	return size == 3
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// digitsAt returns the length of the run of digits that starts at i.
func digitsAt(text string, i int) int {
	n := 0
	for i+n < len(text) && isDigit(text[i+n]) {
		n++
	}
	return n
}
