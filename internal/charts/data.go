package charts

import (
	"strconv"
	"time"
)

// data is what the script knows of a chart. Times are in milliseconds.
type data struct {
	From     int64       `json:"from"`
	To       int64       `json:"to"`
	Top      float64     `json:"top"`
	Now      int64       `json:"now,omitempty"`
	NowLabel string      `json:"nowLabel"`
	Past     int64       `json:"past,omitempty"`
	Layers   []layerData `json:"layers"`
	Notes    []note      `json:"notes"`
}

type layerData struct {
	Name   string  `json:"name"`
	Class  string  `json:"class"`
	Start  int64   `json:"start"`
	Step   int64   `json:"step"`
	Values numbers `json:"values"`
	Lower  numbers `json:"lower,omitempty"`
}

// note is a mark or a span, for the hover text.
type note struct {
	From int64  `json:"from"`
	To   int64  `json:"to"`
	Text string `json:"text"`
}

// numbers are written to four digits, with null for a gap.
type numbers []float64

func (n numbers) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, value := range n {
		if i > 0 {
			text = append(text, ',')
		}
		if finite(value) {
			text = strconv.AppendFloat(text, value, 'g', 4, 64)
		} else {
			text = append(text, "null"...)
		}
	}
	return append(text, ']'), nil
}

func (c Chart) data(f frame) data {
	d := data{From: f.from.UnixMilli(), To: f.to.UnixMilli(), Top: f.top, NowLabel: c.NowLabel, Past: int64(c.Past / time.Millisecond), Notes: []note{}}
	if !c.Now.IsZero() {
		d.Now = c.Now.UnixMilli()
	}
	for _, l := range c.Layers {
		if len(l.Values) > 0 {
			d.Layers = append(d.Layers, layerData{l.Name, l.Class, l.Start.UnixMilli(), l.Step.Milliseconds(), l.Values, l.Lower})
		}
	}
	for _, m := range c.Marks {
		d.Notes = append(d.Notes, note{m.Time.UnixMilli(), m.Time.UnixMilli(), m.Text})
	}
	for _, s := range c.Spans {
		d.Notes = append(d.Notes, note{s.From.UnixMilli(), s.To.UnixMilli(), s.Text})
	}
	return d
}
