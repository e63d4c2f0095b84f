package cell

import (
	"math"
	"strconv"
	"testing"
	"time"
)

func same(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

var no = math.NaN()

// numbers gives each spelling's value under a decimal point and a decimal comma.
var numbers = map[string][2]float64{
	"12": {12, 12}, "-1.5": {-1.5, no}, "1,5": {no, 1.5}, ".5": {0.5, no}, "45 %": {45, 45}, "１２": {12, 12},
	"1,234": {1234, 1.234}, "1.234": {1.234, 1234}, "0.234": {0.234, no}, "1234.567": {1234.567, no},
	"1,234.5": {1234.5, no}, "1.234,5": {no, 1234.5}, "1\u202f234,5": {no, 1234.5}, "1'234.5": {1234.5, no},
	"1.234.567": {no, 1234567}, "12,34,567": {1234567, no}, "1.234e2": {123.4, no}, "1,5E+02": {no, 150},
	"": {no, no}, "1 2": {no, no}, "0x10": {no, no}, "1_000": {no, no}, "12 ms": {no, no}, "NaN": {no, no}, "1.2.3": {no, no}, "10.10.10.100": {no, no},
}

func TestParseNumber(t *testing.T) {
	for text, want := range numbers {
		if got, _ := ParseNumber(text); !same(got.Point, want[0]) || !same(got.Comma, want[1]) {
			t.Errorf("%q: got %+v, want %v", text, got, want)
		}
	}
}

// spellings all mean 2024-03-15 14:30 UTC.
var spellings = []string{
	"2024-03-15T14:30:00Z", "2024-03-15t14:30:00.000000000z", "2024-03-15 14:30", "2024-03-15 20:00:00+05:30", "2024-03-15 09:30:00-05",
	"2024-03-15 15:30:00,000 +0100", "2024-03-15 14:30:00 +0000 UTC", "2024-03-15 17:30:00 +0300 +03", "2024-03-15T15:30+01:00[Europe/Paris]",
	"2024/3/15 14:30", "20240315T143000Z", "20240315143000", "202403151430", "2024年3月15日 14:30", "15.03.2024 14:30", "15/03/24 14:30:00",
	"3/15/2024 2:30 PM", "3/15/2024, 2:30:00\u202fp.m.", "14:30 15-03-2024", "15-MAR-24 02.30.00.000000 PM", "15/Mar/2024:14:30:00 +0000",
	"March 15th, 2024 at 2:30pm", "Mar 15, 2024 @ 14:30:00.000", "Fri, 15 Mar 2024 14:30:00 GMT", "Fri Mar 15 14:30:00 2024 UTC",
	"Fri Mar 15 2024 15:30:00 GMT+0100 (Central European Standard Time)",
	"1710513000", "1710513000.0", "1.710513e9", "1,710,513,000", "1710513000000", "1710513000000000", "1710513000000000000", "45366.6041667",
}

func TestSpellingsOfOneInstant(t *testing.T) {
	want := time.Date(2024, 3, 15, 14, 30, 0, 0, time.UTC)
	for _, text := range spellings {
		stamp, parsed := ParseStamp(text, KindOf(text))
		if got, ok := stamp.Millis(stamp.Implies()); !parsed || !ok || got != want.UnixMilli() {
			t.Errorf("%q: got %s", text, time.UnixMilli(got).UTC())
		}
	}
}

func TestTwelveOClock(t *testing.T) {
	for text, hour := range map[string]int{"2024-03-15 12:05 AM": 0, "2024-03-15 12:05 PM": 12} {
		stamp, _ := ParseStamp(text, Calendar)
		if at, _ := stamp.Millis(Unsettled); time.UnixMilli(at).UTC().Hour() != hour {
			t.Errorf("%q: got %s", text, time.UnixMilli(at).UTC())
		}
	}
}

func TestWhatIsNotATime(t *testing.T) {
	for _, text := range []string{"", "42", "17.29654", "10.1.12.5", "db-1", "14:30:00", "March 2024", "2024-02-30", "2024-13-01", "0000-00-00 00:00:00",
		"2024-03-15T25:00:00Z", "2024-03-15 14:61", "2024-03-15 13:00 PM", "2024-03-15T14:3", "2024-03-15 14:30 later"} {
		if kind := KindOf(text); kind != NoTime {
			t.Errorf("%q is of kind %d", text, kind)
		}
	}
}

func FuzzNumber(f *testing.F) {
	for text := range numbers {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := ParseNumber(text)
		if want, err := strconv.ParseFloat(text, 64); ok && err == nil && got.Point != want {
			t.Errorf("%q: got %v, want %v", text, got.Point, want)
		}
	})
}

func FuzzStamp(f *testing.F) {
	for _, text := range spellings {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		stamp, parsed := ParseStamp(text, KindOf(text))
		got, _ := stamp.Millis(stamp.Implies())
		if want, err := time.Parse(time.RFC3339, text); parsed && err == nil && got != want.UnixMilli() {
			t.Errorf("%q: got %s, want %s", text, time.UnixMilli(got).UTC(), want)
		}
	})
}
