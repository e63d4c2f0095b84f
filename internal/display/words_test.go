package display

import (
	"strings"
	"testing"
	"time"
)

func TestProseFindsTheTimeThatIsMeant(t *testing.T) {
	near := time.Date(2024, 12, 31, 23, 50, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"at 00:10 UTC":                `at <time datetime="2025-01-01T00:10:00Z" data-style="clock">00:10 UTC</time>`,
		"at 23:20 UTC":                `"2024-12-31T23:20:00Z"`,
		"by Jan 2 08:00 UTC":          `"2025-01-02T08:00:00Z"`,
		"since 2019-05-06 10:00 UTC":  `"2019-05-06T10:00:00Z"`,
		"until 2025-02-01T10:00:00Z.": `"2025-02-01T10:00:00Z"`,
		"<b> at 99:99 UTC":            `&lt;b&gt; at 99:99 UTC`,
	} {
		if got := string(prose(near, text)); !strings.Contains(got, want) {
			t.Errorf("%q gave %s, want %s", text, got, want)
		}
	}
}
