package neural

import "github.com/headroomdb/headroom/series"

// The columns of a window's row. Those from Clock on are known ahead of time.
const (
	// Demand is in the window's units. A gap repeats the step before it.
	Demand = iota
	// Measured is 1, or 0 at a gap and where the future is not known.
	Measured
	// Clock starts the sine and cosine of the time of day, and of the minute of the hour.
	Clock
	_
	_
	_
	// Week starts the sine and cosine of the time of week, and a flag for the weekend.
	Week
	_
	_
	// Usual starts four columns of what demand is at this time: yesterday's and a median week's,
	// each less a median day's; a median day's; and the context's mean hour's.
	Usual
	weekly
	daily
	hourly

	// Columns is the length of a row, and Known the number of columns from Clock on.
	Columns
	Known = Columns - Clock
)

// Shape is the number of steps before and after a window's origin.
type Shape struct{ Context, Horizon int }

// Steps returns the length of a window.
func (s Shape) Steps() int { return s.Context + s.Horizon }

// Window is a stretch of history around an origin, in units that make it look alike at any level
// and scale of demand.
type Window struct {
	Shape
	// Past is the history before the origin, in its own units.
	Past series.Series

	rows []float32
	// At step t, demand = zero[t] + scale × value.
	zero  []float64
	scale float64
	// hour sums the context by the step of the hour, and counts its terms.
	hour [][2]float32
}

// NewWindow returns an empty window.
func NewWindow(shape Shape) *Window {
	return &Window{Shape: shape, rows: make([]float32, shape.Steps()*Columns), zero: make([]float64, shape.Steps())}
}

// Row returns the columns of step t. The origin is step Context.
func (w *Window) Row(t int) []float32 { return w.rows[t*Columns : (t+1)*Columns] }

// Demand converts a value at so many steps after the origin.
func (w *Window) Demand(ahead int, value float64) float64 {
	return w.zero[w.Context+ahead] + w.scale*value
}

// Value is the inverse of Demand, within limits that keep a wild step from swamping a batch.
func (w *Window) Value(ahead int, demand float64) float64 {
	return limit((demand - w.zero[w.Context+ahead]) / w.scale)
}

func limit(value float64) float64 { return min(max(value, -100), 100) }

// fillHourly finds what jobs that run every hour add to or take from each step of it.
func (w *Window) fillHourly(period int) {
	if len(w.hour) != period {
		w.hour = make([][2]float32, period)
	}
	clear(w.hour)
	for end := w.Context; end >= period; end -= period {
		var mean float32
		for t := end - period; t < end; t++ {
			mean += w.Row(t)[Demand] / float32(period)
		}
		for t := end - period; t < end; t++ {
			w.hour[t%period][0] += (w.Row(t)[Demand] - mean) * w.Row(t)[Measured]
			w.hour[t%period][1] += w.Row(t)[Measured]
		}
	}
	for t := range w.Steps() {
		w.Row(t)[hourly] = w.hour[t%period][0] / max(w.hour[t%period][1], 1)
	}
}
