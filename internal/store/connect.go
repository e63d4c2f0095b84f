package store

import (
	"cmp"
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
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	connectTimeout, pingTimeout = 10 * time.Second, 2 * time.Second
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
	config.MaxConns, config.PingTimeout = max(config.MaxConns, leastConnections), cmp.Or(config.PingTimeout, pingTimeout)
	config.AfterConnect = func(_ context.Context, conn *pgx.Conn) error {
		conn.TypeMap().RegisterType(&pgtype.Type{Name: "timestamptz", OID: pgtype.TimestamptzOID, Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC}})
		return nil
	}
	each := config.ConnConfig
	each.ConnectTimeout = cmp.Or(each.ConnectTimeout, connectTimeout)
	if each.Tracer == nil {
		each.Tracer = deadlines{}
	}
	version, pooled, err := probe(ctx, each)
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot reach the database %q on %s (%s): check that it is running, and the address and password given for it", each.Database, each.Host, cause(err))
	case version < oldestServer:
		return nil, fmt.Errorf("the database runs Postgres %d: Headroom needs %d or later", version, oldestServer)
	case pooled:
		// The next transaction may get another session, which has not prepared the statement.
		each.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	default:
		// This is for the job queue's transactions. A pooler would refuse it.
		each.RuntimeParams["idle_in_transaction_session_timeout"] = fmt.Sprint(usualPatience.Milliseconds())
	}
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	return &Store{Queries: Queries{db: pool}, pool: pool, pooled: pooled}, nil
}

const majorVersion = `current_setting('server_version_num')::int / 10000`

// probe finds the server's version, and whether a pooler such as PgBouncer stands before it. A
// pooler greets its clients with a process number of its own.
func probe(ctx context.Context, config *pgx.ConnConfig) (version int, pooled bool, err error) {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return 0, false, err
	}
	defer conn.Close(ctx)
	var process uint32
	err = conn.QueryRow(ctx, `SELECT `+majorVersion+`, pg_backend_pid()`, pgx.QueryExecModeSimpleProtocol).Scan(&version, &process)
	return version, process != conn.PgConn().PID(), err
}

// Pooled reports whether a connection pooler stands before the database.
func (s *Store) Pooled() bool { return s.pooled }

// ServerVersion returns the major version of Postgres.
func (s *Store) ServerVersion(ctx context.Context) (int, error) {
	return one(ctx, s.Queries, itself[int], `SELECT `+majorVersion)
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

// Unavailable reports whether an error means that the database is down, out of reach or held up by a lock.
func Unavailable(err error) bool {
	_, unconnected := errors.AsType[*pgconn.ConnectError](err)
	_, cut := errors.AsType[*net.OpError](err)
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	// The codes from 57P on are those of a server that is shutting down or starting, 08 is a pooler's, and 55P03 a lock's.
	return unconnected || cut || pgconn.Timeout(err) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, pgconn.ErrConnClosed) ||
		refused && (strings.HasPrefix(refusal.Code, "57P") || strings.HasPrefix(refusal.Code, "08") || refusal.Code == "55P03")
}
