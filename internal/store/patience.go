package store

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// A connection can fall silent without closing, and a process can freeze while it holds locks. So
// Headroom waits only so long for the answer to a statement, and Postgres only so long for the
// next statement of a transaction.
const usualPatience = 15 * time.Second

type patienceKey struct{}

// WithPatience sets how long each statement of some work may take, such as a migration or an import.
func WithPatience(ctx context.Context, limit time.Duration) context.Context {
	return context.WithValue(ctx, patienceKey{}, limit)
}

func patience(ctx context.Context) time.Duration {
	if limit, ok := ctx.Value(patienceKey{}).(time.Duration); ok {
		return limit
	}
	return usualPatience
}

// transaction sets its limits within itself, since a pooler shares the session with others.
// A frozen process cancels nothing, so Postgres ends its waits for a lock, and sooner than it ends an
// idle holder. Otherwise each of its sessions would get the lock in turn, and sit on it.
func transaction(ctx context.Context, idle time.Duration) pgx.TxOptions {
	wait := patience(ctx) * 2 / 3
	return pgx.TxOptions{BeginQuery: fmt.Sprintf(
		`BEGIN; SET LOCAL idle_in_transaction_session_timeout = %d; SET LOCAL lock_timeout = %d`, idle.Milliseconds(), wait.Milliseconds())}
}

// deadlines limits each statement. As the driver's tracer, it sees those of the job queue too.
type deadlines struct{}

type releaseKey struct{}

func limited(ctx context.Context) context.Context {
	ctx, release := context.WithTimeout(ctx, patience(ctx))
	return context.WithValue(ctx, releaseKey{}, release)
}

func release(ctx context.Context) {
	if cancel, ok := ctx.Value(releaseKey{}).(context.CancelFunc); ok {
		cancel()
	}
}

func (deadlines) TraceQueryStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData) context.Context {
	return limited(ctx)
}

func (deadlines) TraceQueryEnd(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryEndData) {
	release(ctx)
}

func (deadlines) TraceCopyFromStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceCopyFromStartData) context.Context {
	return limited(ctx)
}

func (deadlines) TraceCopyFromEnd(ctx context.Context, _ *pgx.Conn, _ pgx.TraceCopyFromEndData) {
	release(ctx)
}
