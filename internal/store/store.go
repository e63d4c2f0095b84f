// Package store keeps Headroom's state in Postgres. It holds all the SQL and no rules, and takes
// every time from its caller. It imports config, alerts, controller and what they import.
package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype/zeronull"
	"github.com/jackc/pgx/v5/pgxpool"
)

var (
	// ErrNotFound says that there is no such row.
	ErrNotFound = errors.New("not found")
	// ErrConflict says that another write came first.
	ErrConflict = errors.New("another write came first")
)

// Queries run on their own, or inside a transaction.
type Queries struct {
	db interface {
		Begin(ctx context.Context) (pgx.Tx, error)
		Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
		Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
		QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
	}
}

// Store is a database with Headroom's schema.
type Store struct {
	Queries
	pool   *pgxpool.Pool
	pooled bool
}

// Close waits a moment for the queries under way, but not for a database that has fallen silent.
func (s *Store) Close() {
	closed := make(chan struct{})
	go func() {
		s.pool.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(2 * time.Second):
	}
}

// Pool is for the job queue.
func (s *Store) Pool() *pgxpool.Pool { return s.pool }

// InTx commits all that work writes, or nothing if it fails.
func (s *Store) InTx(ctx context.Context, work func(Queries) error) error {
	return pgx.BeginTxFunc(ctx, s.pool, transaction(ctx, min(patience(ctx), usualPatience)), func(tx pgx.Tx) error { return work(Queries{db: tx}) })
}

// Page selects from a list that runs from the newest row back.
type Page struct {
	// Before is the id at which the page before ended, or 0.
	Before int64
	Limit  int
}

func (q Queries) exec(ctx context.Context, sql string, args ...any) error {
	_, err := q.db.Exec(ctx, sql, args...)
	return err
}

// execEach runs statements that take the same arguments.
func (q Queries) execEach(ctx context.Context, args []any, statements ...string) error {
	for _, sql := range statements {
		if err := q.exec(ctx, sql, args...); err != nil {
			return err
		}
	}
	return nil
}

// all runs a query and scans each row into the fields that columns points at.
func all[T any](ctx context.Context, q Queries, columns func(*T) []any, sql string, args ...any) ([]T, error) {
	rows, err := q.db.Query(ctx, sql, args...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (item T, err error) {
		err = row.Scan(columns(&item)...)
		return item, err
	})
}

// one is all for a single row, or ErrNotFound.
func one[T any](ctx context.Context, q Queries, columns func(*T) []any, sql string, args ...any) (item T, err error) {
	err = q.db.QueryRow(ctx, sql, args...).Scan(columns(&item)...)
	if errors.Is(err, pgx.ErrNoRows) {
		err = ErrNotFound
	}
	return item, err
}

// duplicate reports whether a unique index refused a row.
func duplicate(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refusal.Code == "23505"
}

// itself is the columns of a row that has only one.
func itself[T any](value *T) []any { return []any{value} }

// orNull reads and writes the zero time as NULL.
func orNull(t *time.Time) *zeronull.Timestamptz { return (*zeronull.Timestamptz)(t) }

// Text returns foreign words in a form that Postgres takes.
func Text(s string) string { return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "") }
