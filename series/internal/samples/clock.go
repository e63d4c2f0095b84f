package samples

import (
	"time"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
)

// abbreviations gives the offset in hours of the zone names that have one common meaning.
// CST, IST and BST have several.
var abbreviations = map[string]int64{
	"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2,
	"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
	"HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}

// maxRepeatedHour bounds the samples remembered from the hours that clocks repeat.
const maxRepeatedHour = 1 << 20

// clock turns wall-clock readings into instants.
type clock struct {
	// zone is nil for UTC by default.
	zone *time.Location
	// used is set once a time without an offset has been read.
	used  bool
	taken map[takenKey]bool
}

type takenKey struct {
	track *track
	at    int64
}

// instant returns the Unix time in milliseconds, or false for a reading that the clocks jumped over.
func (c *clock) instant(stamp cell.Stamp, wall int64, t *track) (at int64, exists bool, err error) {
	if stamp.Fixed {
		return wall, true, nil
	}
	if name := stamp.Abbreviation; name != "" && (name != rows.LocalZone || c.zone == nil) {
		at, err := c.named(name, wall)
		return at, true, err
	}
	if c.used = true; c.zone == nil {
		return wall, true, nil
	}
	early, late, exists := c.readings(wall)
	if early == late {
		return early, exists, nil
	}
	return c.choose(early, late, t), true, nil
}

// readings returns the instants at which the zone's clocks showed wall. They differ in
// the hour that is repeated when daylight saving ends.
func (c *clock) readings(wall int64) (early, late int64, exists bool) {
	offset := func(at int64) int64 {
		_, seconds := time.UnixMilli(at).In(c.zone).Zone()
		return int64(seconds) * 1000
	}
	day := 24 * time.Hour.Milliseconds()
	before, after := offset(wall-day), offset(wall+day)
	early, late = wall-before, wall-after
	if before == after {
		return early, early, true
	}
	switch earlyHolds, lateHolds := offset(early) == before, offset(late) == after; {
	case earlyHolds && lateHolds:
		return early, late, true
	case earlyHolds:
		return early, early, true
	default:
		return late, late, lateHolds
	}
}

// choose picks the pass through a repeated hour that is nearer to the node's previous row,
// unless that instant is taken. This holds for rows that run forwards or backwards.
func (c *clock) choose(early, late int64, t *track) int64 {
	at, other := early, late
	if 2*t.previous > early+late {
		at, other = late, early
	}
	if c.taken[takenKey{t, at}] {
		at = other
	}
	if c.taken == nil || len(c.taken) == maxRepeatedHour {
		c.taken = map[takenKey]bool{}
	}
	c.taken[takenKey{t, at}] = true
	return at
}

// named reads a time that ends in a zone's short name.
func (c *clock) named(name string, wall int64) (int64, error) {
	if c.zone != nil {
		early, late, _ := c.readings(wall)
		for _, at := range [...]int64{early, late} {
			if own, _ := time.UnixMilli(at).In(c.zone).Zone(); own == name {
				return at, nil
			}
		}
	}
	if hours, ok := abbreviations[name]; ok {
		return wall - hours*time.Hour.Milliseconds(), nil
	}
	cause := refusal.Because("the zone name %s does not tell the offset from UTC", name)
	if name == rows.LocalZone {
		cause = refusal.Because("sadf wrote local times, and its zone name does not tell summer from winter")
	}
	return 0, cause.Fix("set {timezone} to the zone of these times, such as America/New_York")
}
