package api

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	// A caller may spend so many seconds' worth of requests at once.
	burstSeconds = 10
	// An address may send so many wrong secrets at once, and then one a second.
	mostMisses = 20
	// mostRemembered bounds each table. One that is full starts afresh.
	mostRemembered = 10_000
)

var errTooMany = errors.New("too many requests")

// limits refuses a flood before it reaches the database.
type limits struct {
	// perSecond is the rate of each token and session, or 0 for no limit.
	perSecond int
	now       func() time.Time

	mu sync.Mutex
	// known holds the secrets that were good at their last use, and misses the addresses that sent bad ones.
	known, misses map[string]*rate.Limiter
}

func newLimits(perSecond int, now func() time.Time) *limits {
	return &limits{perSecond: perSecond, now: now, known: map[string]*rate.Limiter{}, misses: map[string]*rate.Limiter{}}
}

// admit lets a known secret through whatever else its address has sent, since a proxy's is everyone's.
func (l *limits) admit(hash []byte, address string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch own, misses := l.known[string(hash)], l.misses[address]; {
	case own != nil && l.perSecond > 0 && !own.AllowN(l.now(), 1):
		return fmt.Errorf("%w: a token may send %d a second, so slow down", errTooMany, l.perSecond)
	case own == nil && misses != nil && misses.TokensAt(l.now()) < 1:
		return fmt.Errorf("%w with a wrong token have come from this address: check the token, and wait a second", errTooMany)
	}
	return nil
}

func (l *limits) record(hash []byte, address string, good bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if good {
		remember(l.known, string(hash), l.perSecond, l.perSecond*burstSeconds)
		return
	}
	delete(l.known, string(hash))
	remember(l.misses, address, 1, mostMisses).AllowN(l.now(), 1)
}

func remember(table map[string]*rate.Limiter, key string, perSecond, burst int) *rate.Limiter {
	if table[key] == nil {
		if len(table) >= mostRemembered {
			clear(table)
		}
		table[key] = rate.NewLimiter(rate.Limit(perSecond), burst)
	}
	return table[key]
}
