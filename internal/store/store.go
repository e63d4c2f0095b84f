// Package store keeps Headroom's state in Postgres. It holds all the SQL and no rules, and takes
// every time from its caller. It imports config, alerts, controller and what they import.
package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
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
		Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
		Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
		QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
	}
}

// Store is a database with Headroom's schema.
type Store struct {
	Queries
	pool *pgxpool.Pool
}

const (
	connectTimeout = 10 * time.Second
	// leastConnections leaves room for the loop's workers, the job queue and the API.
	leastConnections = 10
)

// Open connects, and creates or updates the schema.
func Open(ctx context.Context, config *pgxpool.Config) (*Store, error) {
	s, err := Connect(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := s.migrate(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Connect reaches the database and changes nothing in it.
func Connect(ctx context.Context, config *pgxpool.Config) (*Store, error) {
	config = config.Copy()
	config.MaxConns = max(config.MaxConns, leastConnections)
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = connectTimeout
	}
	config.AfterConnect = func(_ context.Context, conn *pgx.Conn) error {
		conn.TypeMap().RegisterType(&pgtype.Type{Name: "timestamptz", OID: pgtype.TimestamptzOID, Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC}})
		return nil
	}
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	s := &Store{Queries: Queries{db: pool}, pool: pool}
	version, err := s.ServerVersion(ctx)
	switch {
	case err != nil:
		err = fmt.Errorf("cannot reach the database %q on %s (%s): check that it is running, and the address and password given for it",
			config.ConnConfig.Database, config.ConnConfig.Host, cause(err))
	case version < oldestServer:
		err = fmt.Errorf("the database runs Postgres %d: Headroom needs %d or later", version, oldestServer)
	}
	if err != nil {
		pool.Close()
		return nil, err
	}
	return s, nil
}

// cause returns the heart of a failure to connect, which the driver tells once for each attempt.
func cause(err error) string {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refusal.Message
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Error()
	}
	return strings.Join(strings.Fields(err.Error()), " ")
}

// Unavailable reports whether an error means that the database is down or out of reach.
func Unavailable(err error) bool {
	_, unconnected := errors.AsType[*pgconn.ConnectError](err)
	_, cut := errors.AsType[*net.OpError](err)
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	// The codes from 57P on are those of a server that is shutting down or starting.
	return unconnected || cut || errors.Is(err, io.ErrUnexpectedEOF) || refused && strings.HasPrefix(refusal.Code, "57P")
}

// ServerVersion returns the major version of Postgres.
func (s *Store) ServerVersion(ctx context.Context) (version int, err error) {
	err = s.pool.QueryRow(ctx, `SELECT current_setting('server_version_num')::int / 10000`).Scan(&version)
	return version, err
}

// Close waits for the queries under way.
func (s *Store) Close() { s.pool.Close() }

// Pool is for the job queue.
func (s *Store) Pool() *pgxpool.Pool { return s.pool }

// InTx commits all that work writes, or nothing if it fails.
func (s *Store) InTx(ctx context.Context, work func(Queries) error) error {
	return pgx.BeginFunc(ctx, s.pool, func(tx pgx.Tx) error { return work(Queries{db: tx}) })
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

// itself is the columns of a row that has only one.
func itself[T any](value *T) []any { return []any{value} }

// orNull reads and writes the zero time as NULL.
func orNull(t *time.Time) *zeronull.Timestamptz { return (*zeronull.Timestamptz)(t) }

// Text returns foreign words in a form that Postgres takes.
func Text(s string) string { return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "") }
