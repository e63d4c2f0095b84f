package store

import (
	"context"
	"time"
)

// WithPatience lets the tests of the limits be quick.
func WithPatience(ctx context.Context, limit time.Duration) context.Context {
	return context.WithValue(ctx, patienceKey{}, limit)
}
