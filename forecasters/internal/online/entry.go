package online

import (
	"math/bits"
	"slices"
)

// entry is what the members forecast from one origin.
type entry struct {
	Origin int64
	Full   bool
	// Members has a bit for each member that gave a forecast. Rows holds those end to end, all of one size.
	Members uint64
	Rows    rows
	// Issued holds, in a full entry, the ensemble's own 0.9 quantile for each anchor step.
	Issued []float32
}

func (e *entry) memberSize() int { return len(e.Rows) / max(bits.OnesCount64(e.Members), 1) }

// place counts the members before m that gave a forecast.
func (e *entry) place(m int) int { return bits.OnesCount64(e.Members & (1<<m - 1)) }

// of returns member m's forecast, or nothing.
func (e *entry) of(m int) rows {
	if e.Members&(1<<m) == 0 {
		return nil
	}
	size := e.memberSize()
	return e.Rows[e.place(m)*size:][:size]
}

// set gives a member its forecast, if it is one. The member must have none yet. A copy of the entry stays as it was.
func (e *entry) set(m int, forecast rows) {
	if forecast != nil {
		at := e.place(m) * len(forecast)
		e.Members, e.Rows = e.Members|1<<m, slices.Concat(e.Rows[:at], forecast, e.Rows[at:])
	}
}
