// Package charts draws time series as SVG. A chart is whole without a script; with the one in
// package display it gains hover values, zoom and the viewer's time zone. It imports controller,
// forecasters and series.
package charts

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Chart is layers over one time axis, with one scale from 0.
type Chart struct {
	// ID is unique on its page. Title says what is drawn, and Unit what the scale counts.
	ID, Title, Unit string
	// Layers are drawn in order, and listed in the reverse.
	Layers []Layer
	Marks  []Mark
	Spans  []Span
	// Now divides the past from the future, if it is set. The first view reaches Past back from it, or shows all.
	Now      time.Time
	NowLabel string
	Past     time.Duration
}

// Layer is a line, or a band if it has Lower. NaN is a gap.
type Layer struct {
	// Layers of one Name share an entry in the legend. One without a Name is only drawn.
	Name, Class   string
	Start         time.Time
	Step          time.Duration
	Values, Lower []float64
	// Stepped holds each value through its step. Filled shades the area under the line.
	Stepped, Filled bool
	// Hidden leaves the layer off until it is chosen in the legend.
	Hidden bool
}

// Mark is an event at one point.
type Mark struct {
	Time        time.Time
	Value       float64
	Class, Text string
}

// Span is a shaded period.
type Span struct {
	From, To time.Time
	Text     string
}

// height is that of the drawing's own coordinates. Across, they count minutes.
const height = 10_000

// frame maps times and values to the drawing's coordinates.
type frame struct {
	from, to time.Time
	top      float64
}

func (f frame) x(t time.Time) float64 { return math.Round(10*t.Sub(f.from).Minutes()) / 10 }
func (f frame) y(value float64) int   { return height - int(math.Round(height*value/f.top)) }

// percent returns how far across t lies.
func (f frame) percent(t time.Time) string { return fmt.Sprintf("%.2f%%", 100*f.x(t)/f.x(f.to)) }

func (l Layer) time(i int) time.Time { return l.Start.Add(time.Duration(i) * l.Step) }

func (c Chart) frame() (f frame, tick float64) {
	peak := 0.0
	for _, l := range c.Layers {
		if len(l.Values) == 0 {
			continue
		}
		if f.from.IsZero() || l.Start.Before(f.from) {
			f.from = l.Start
		}
		if end := l.time(len(l.Values)); end.After(f.to) {
			f.to = end
		}
		for _, value := range l.Values {
			if value > peak && !math.IsInf(value, 0) {
				peak = value
			}
		}
	}
	if peak < 1e-100 {
		peak = 1
	}
	tick = math.Pow(10, math.Floor(math.Log10(peak/6)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if tick*factor >= peak/6 {
			tick *= factor
			break
		}
	}
	f.top = tick * math.Ceil(1.04*peak/tick)
	return f, tick
}

// paths returns a layer's line, and the area between it and its lower edge or the axis.
func (f frame) paths(l Layer) (line, area string) {
	var lines, areas strings.Builder
	for from := 0; from < len(l.Values); from++ {
		to := from
		for to < len(l.Values) && finite(l.Values[to]) {
			to++
		}
		if to == from {
			continue
		}
		upper := f.points(l, l.Values, from, to)
		fmt.Fprint(&lines, "M", strings.Join(upper, " "))
		lower := []string{f.point(l.time(from), 0), f.point(l.time(to), 0)}
		if l.Lower != nil {
			lower = f.points(l, l.Lower, from, to)
		}
		slices.Reverse(lower)
		fmt.Fprint(&areas, "M", strings.Join(slices.Concat(upper, lower), " "), "Z")
		from = to
	}
	switch {
	case l.Lower != nil:
		return "", areas.String()
	case l.Filled:
		return lines.String(), areas.String()
	}
	return lines.String(), ""
}

// points returns the corners of a run of steps without a gap. A step's mean is drawn at its middle.
func (f frame) points(l Layer, values []float64, from, to int) []string {
	points := []string{f.point(l.time(from), values[from])}
	for i := from; i < to; i++ {
		if !l.Stepped {
			points = append(points, f.point(l.time(i).Add(l.Step/2), values[i]))
		} else if i > from && values[i] != values[i-1] {
			points = append(points, f.point(l.time(i), values[i-1]), f.point(l.time(i), values[i]))
		}
	}
	return append(points, f.point(l.time(to), values[to-1]))
}

func (f frame) point(t time.Time, value float64) string {
	return strconv.FormatFloat(f.x(t), 'f', -1, 64) + "," + strconv.Itoa(f.y(value))
}

func finite(value float64) bool { return !math.IsNaN(value) && !math.IsInf(value, 0) }

//go:embed chart.html
var chartText string

var chartTemplate = template.Must(template.New("chart").Parse(chartText))

// drawing is what the template is given.
type drawing struct {
	Chart
	Data, NowAt     string
	Width           float64
	Shapes, Legend  []shape
	Dots, Shades    []shape
	Across, Upwards []tick
}

type shape struct {
	Name, Class, Line, Area string
	Hidden                  bool
}

type tick struct{ At, Label string }

// HTML returns the chart as a figure, or nothing if it has no values.
func (c Chart) HTML() (template.HTML, error) {
	f, step := c.frame()
	if f.from.IsZero() {
		return "", nil
	}
	data, err := json.Marshal(c.data(f))
	if err != nil {
		return "", err
	}
	d := drawing{Chart: c, Data: string(data), Width: f.x(f.to), Across: f.timeTicks()}
	d.draw(f)
	for i := 0.0; i*step <= f.top*1.001; i++ {
		d.Upwards = append(d.Upwards, tick{fmt.Sprintf("%.2f%%", 100-100*i*step/f.top), strconv.FormatFloat(i*step, 'g', 6, 64)})
	}
	if !c.Now.IsZero() {
		d.NowAt = f.percent(c.Now)
	}
	var out strings.Builder
	err = chartTemplate.Execute(&out, d)
	return template.HTML(out.String()), err
}

func (d *drawing) draw(f frame) {
	for _, l := range d.Layers {
		s := shape{Name: l.Name, Class: l.Class, Hidden: l.Hidden}
		if s.Line, s.Area = f.paths(l); s.Line+s.Area == "" {
			continue
		}
		d.Shapes = append(d.Shapes, s)
		if s.Name != "" && !slices.ContainsFunc(d.Legend, func(listed shape) bool { return listed.Name == s.Name }) {
			d.Legend = slices.Insert(d.Legend, 0, s)
		}
	}
	for _, m := range d.Marks {
		// A line of no length, with round ends, stays a circle however the drawing is stretched.
		d.Dots = append(d.Dots, shape{Class: m.Class, Line: "M" + f.point(m.Time, m.Value) + "h0"})
	}
	for _, s := range d.Spans {
		d.Shades = append(d.Shades, shape{Area: fmt.Sprintf("M%[1]g,0H%[2]gV%[3]dH%[1]gZ", f.x(s.From), f.x(s.To), height)})
	}
}

// timeTicks are in UTC. The script replaces them.
func (f frame) timeTicks() (ticks []tick) {
	every := 10 * time.Minute
	for _, longer := range []time.Duration{1, 3, 6, 12, 24, 48, 168, 672, 4032} {
		if f.to.Sub(f.from) > 7*every {
			every = longer * time.Hour
		}
	}
	for t := f.from.Truncate(every).Add(every); t.Before(f.to); t = t.Add(every) {
		layout := "15:04 UTC"
		if t.Truncate(24 * time.Hour).Equal(t) {
			layout = "Jan 2"
		}
		ticks = append(ticks, tick{f.percent(t), t.UTC().Format(layout)})
	}
	return ticks
}
