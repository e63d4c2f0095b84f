package controller

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // Zones must load on systems that have no zone files.

	"github.com/robfig/cron/v3"
)

// Schedule changes a policy for a time: again and again (Cron and Duration), or once (From and To).
// Where schedules overlap, the highest Min and the lowest Target win.
type Schedule struct {
	Name string `json:"name" yaml:"name"`

	// Cron says when each window opens, on the clock of TimeZone (default UTC). A time that the
	// clock skips opens when it would have come; one that it repeats opens the first time only.
	Cron     string   `json:"cron,omitempty" yaml:"cron,omitempty"`
	Duration Duration `json:"duration,omitempty" yaml:"duration,omitempty"`
	TimeZone string   `json:"timezone,omitempty" yaml:"timezone,omitempty"`

	From time.Time `json:"from,omitzero" yaml:"from,omitempty"`
	To   time.Time `json:"to,omitzero" yaml:"to,omitempty"`

	// Min is the count that must be ready when the window opens.
	Min int `json:"min,omitempty" yaml:"min,omitempty"`
	// Target, if set, replaces the policy's.
	Target float64 `json:"target,omitempty" yaml:"target,omitempty"`
	// NoScaleIn forbids removing nodes.
	NoScaleIn bool `json:"no_scale_in,omitempty" yaml:"no_scale_in,omitempty"`
}

// Active reports whether a window of the schedule is open at t.
func (s Schedule) Active(t time.Time) bool { return len(s.windows(t, t.Add(1))) > 0 }

func (s Schedule) validate(field string, maxNodes int) error {
	switch {
	case strings.TrimSpace(s.Name) == "":
		return invalid(field+".name", "empty", "give the schedule a name, for the reasons that cite it")
	case s.Min < 0 || s.Min > maxNodes:
		return invalid(field+".min", s.Min, "it must be from 0 to the policy's max, which is %d", maxNodes)
	case !(s.Target >= 0 && s.Target <= 1):
		return invalid(field+".target", s.Target, "it must be above 0 and at most 1")
	case s.Min == 0 && s.Target == 0 && !s.NoScaleIn:
		return invalid(field, "without effect", "set min, target or no_scale_in")
	case s.Cron != "":
		return s.validateRecurring(field)
	case s.From.IsZero() || s.To.IsZero() || s.Duration != 0:
		return invalid(field, "without a time", "give cron and duration, or else from and to")
	case s.TimeZone != "":
		return invalid(field+".timezone", s.TimeZone, "it goes only with cron; write from and to with their offset")
	case !s.To.After(s.From):
		return invalid(field+".to", s.To.Format(time.RFC3339), "it must be after from")
	}
	return nil
}

func (s Schedule) validateRecurring(field string) error {
	if !s.From.IsZero() || !s.To.IsZero() {
		return invalid(field, "both recurring and one-off", "give cron and duration, or else from and to")
	}
	if s.Duration <= 0 || s.Duration > longestWait {
		return invalid(field+".duration", s.Duration, "it must be above 0 and at most %s", longestWait)
	}
	if _, err := loadZone(s.TimeZone); err != nil {
		return invalid(field+".timezone", fmt.Sprintf("%q", s.TimeZone), "use an IANA name such as Europe/Prague")
	}
	spec, err := parseCron(s.Cron)
	if err == nil && spec.Next(time.Date(2024, time.January, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		err = errors.New("no date matches it")
	}
	if err != nil {
		return invalid(field+".cron", fmt.Sprintf("%q", s.Cron), `%v; write minute, hour, day, month and weekday (0 to 6), such as "30 6 * * 1-5"`, err)
	}
	return nil
}

func parseCron(spec string) (cron.Schedule, error) {
	switch {
	case strings.Contains(spec, "TZ="): // The parser panics on some of these.
		return nil, errors.New("the zone belongs in timezone")
	case strings.Contains(spec, "@every"):
		return nil, errors.New("@every names no time of day")
	}
	return cron.ParseStandard(spec)
}

// zones spares each decision the reading of zone files.
var zones sync.Map

func loadZone(name string) (*time.Location, error) {
	if zone, ok := zones.Load(name); ok {
		return zone.(*time.Location), nil
	}
	if name == "Local" {
		return nil, errors.New("the local zone differs between machines")
	}
	zone, err := time.LoadLocation(name)
	if err == nil {
		zones.Store(name, zone)
	}
	return zone, err
}

// window is the time from open up to, but not including, shut.
type window struct{ open, shut time.Time }

// windows returns the schedule's windows that overlap the time from from to to.
func (s Schedule) windows(from, to time.Time) []window {
	var found []window
	add := func(open, shut time.Time) {
		if open.Before(to) && shut.After(from) {
			found = append(found, window{open, shut})
		}
	}
	if s.Cron == "" {
		add(s.From, s.To)
		return found
	}
	spec, specErr := parseCron(s.Cron)
	zone, zoneErr := loadZone(s.TimeZone)
	if specErr != nil || zoneErr != nil {
		return nil
	}
	// The cron library skips and repeats times when clocks change, so it sees only wall-clock times.
	const clockChange = 3 * time.Hour
	wall := wallClock(from.Add(-time.Duration(s.Duration)), zone).Add(-clockChange)
	last := wallClock(to, zone).Add(clockChange)
	for wall = spec.Next(wall); !wall.IsZero() && wall.Before(last); wall = spec.Next(wall) {
		open := instant(wall, zone)
		add(open, s.Duration.after(open))
	}
	return found
}

func offset(t time.Time, zone *time.Location) time.Duration {
	_, seconds := t.In(zone).Zone()
	return time.Duration(seconds) * time.Second
}

// wallClock returns what a clock in zone shows at t, as a time in UTC.
func wallClock(t time.Time, zone *time.Location) time.Time { return t.UTC().Add(offset(t, zone)) }

// instant returns when a clock in zone first shows wall, or would have, had it not been put forward.
func instant(wall time.Time, zone *time.Location) time.Time {
	const day = 24 * time.Hour
	before, after := wall.Add(-offset(wall.Add(-day), zone)), wall.Add(-offset(wall.Add(day), zone))
	if !wallClock(before, zone).Equal(wall) && wallClock(after, zone).Equal(wall) {
		return after
	}
	return before
}
