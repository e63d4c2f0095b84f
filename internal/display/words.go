package display

import (
	"fmt"
	"html/template"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// timeTag returns a time that the script rewrites in the viewer's zone.
func timeTag(t time.Time, style, text string) template.HTML {
	return template.HTML(fmt.Sprintf(`<time datetime="%s" data-style="%s">%s</time>`, t.UTC().Format(time.RFC3339), style, template.HTMLEscapeString(text)))
}

// timeInText finds the ways in which reasons, alerts and the audit trail write a time.
var timeInText = regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ|(\d{4}-\d\d-\d\d |[A-Z][a-z]{2} \d\d? )?\d\d:\d\d UTC`)

// prose escapes a text, and marks the times in it. One without a date or a year is taken to be the nearest to near.
func prose(near time.Time, text string) template.HTML {
	return template.HTML(timeInText.ReplaceAllStringFunc(template.HTMLEscapeString(text), func(found string) string {
		for _, layout := range []string{time.RFC3339, "2006-01-02 15:04 UTC"} {
			if t, err := time.Parse(layout, found); err == nil {
				return string(timeTag(t, "moment", found))
			}
		}
		if t, err := time.Parse("Jan 2 15:04 UTC", found); err == nil {
			years := math.Round(float64(near.YearDay()-t.YearDay()) / 365)
			return string(timeTag(t.AddDate(near.UTC().Year()+int(years), 0, 0), "moment", found))
		}
		if t, err := time.Parse("15:04 UTC", found); err == nil {
			sinceMidnight := time.Duration(t.Hour())*time.Hour + time.Duration(t.Minute())*time.Minute
			return string(timeTag(near.Add(-sinceMidnight).Round(24*time.Hour).Add(sinceMidnight), "clock", found))
		}
		return found
	}))
}

// sentence gives a clause a capital and a full stop.
func sentence(clause string) string {
	if clause == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(clause)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(clause[size:], ".") + "."
}

// words turns a key such as at_risk into a label.
func words(key any) string {
	return strings.TrimSuffix(sentence(strings.ReplaceAll(fmt.Sprint(key), "_", " ")), ".")
}

var english = message.NewPrinter(language.English)

func count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return english.Sprintf("%d %ss", n, thing)
}

// amount writes three digits, or all of a larger number.
func amount(value float64) string {
	if size := math.Abs(value); size >= 100 && size < 1e15 {
		return english.Sprintf("%.0f", value)
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}

func percent(decimals int, share float64) string { return fmt.Sprintf("%.*f%%", decimals, 100*share) }

// bar draws a share from 0 to 1, with a tick at each goal.
func bar(share float64, goals ...float64) template.HTML {
	if math.IsNaN(share) {
		share = 0
	}
	svg := fmt.Sprintf(`<svg class="bar" aria-hidden="true"><rect class="track" width="100%%" y="4" height="8" rx="4"/><rect width="%.1f%%" y="4" height="8" rx="4"/>`, 100*min(max(share, 0), 1))
	for _, goal := range goals {
		svg += fmt.Sprintf(`<line x1="%.1f%%" x2="%.1[1]f%%" y2="16"/>`, 100*goal)
	}
	return template.HTML(svg + "</svg>")
}
