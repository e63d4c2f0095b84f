package charts

import (
	"math"
	"strings"
	"testing"
	"time"
)

var start = time.Date(2025, 1, 6, 0, 0, 0, 0, time.UTC)

func TestPathsBreakAtGapsAndStepAtChanges(t *testing.T) {
	f := frame{from: start, top: 10}
	for want, l := range map[string]Layer{
		"M0,9000 5,9000 10,9000M20,7000 25,7000 30,7000": {Values: []float64{1, math.NaN(), 3}},
		"M0,8000 20,8000 20,5000 30,5000":                {Values: []float64{2, 2, 5}, Stepped: true},
		"M0,6000 10,6000 10,9000 0,9000Z":                {Values: []float64{4}, Lower: []float64{1}, Stepped: true},
	} {
		l.Start, l.Step = start, 10*time.Minute
		if line, area := f.paths(l); line+area != want {
			t.Errorf("got %q and %q, want %q", line, area, want)
		}
	}
}

func TestAnyValuesGiveASoundDrawing(t *testing.T) {
	for _, values := range [][]float64{{0, 0}, {math.NaN()}, {1e-200}, {1e100, math.Inf(1), 3}, {0.3, 0.7}} {
		c := Chart{Layers: []Layer{{Name: "<b>", Start: start, Step: time.Minute, Values: values, Filled: true}}, Marks: []Mark{{Time: start, Text: `"><b>`}}}
		html, err := c.HTML()
		if text := string(html); err != nil || !strings.Contains(text, "<svg") || strings.Contains(text, "NaN") || strings.Contains(text, "Inf") || strings.Contains(text, "<b>") {
			t.Errorf("%v gave %s (%v)", values, html, err)
		}
	}
}
