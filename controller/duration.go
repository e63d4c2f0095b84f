package controller

import (
	"fmt"
	"strings"
	"time"
)

// Duration is a time.Duration that reads and writes as text, such as "10m" or "15h40m".
type Duration time.Duration

func (d Duration) String() string {
	text := time.Duration(d).String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%q is not a duration: write it as 90s, 10m or 1h30m", text)
	}
	*d = Duration(parsed)
	return nil
}

func (d Duration) validate(field string) error {
	if d < 0 || d > longestWait {
		return invalid(field, d, "it must be from 0 to %s", longestWait)
	}
	return nil
}

// steps returns the fewest steps that last as long as d.
func (d Duration) steps(step time.Duration) int { return int((time.Duration(d) + step - 1) / step) }

func (d Duration) after(t time.Time) time.Time { return t.Add(time.Duration(d)) }
