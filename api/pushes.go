package api

import (
	"sync"
	"time"
)

// pushLog remembers who has pushed samples to which cluster in this hour, so that the audit trail
// gets one entry for them and not one a minute.
type pushLog struct {
	mu   sync.Mutex
	hour time.Time
	seen map[pusher]bool
}

type pusher struct{ author, cluster string }

func (l *pushLog) noted(who pusher, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.hour.Equal(now.Truncate(time.Hour)) && l.seen[who]
}

func (l *pushLog) note(who pusher, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if hour := now.Truncate(time.Hour); !l.hour.Equal(hour) || len(l.seen) >= mostRemembered {
		l.hour, l.seen = hour, map[pusher]bool{}
	}
	l.seen[who] = true
}
