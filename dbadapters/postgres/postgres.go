// Package postgres reads load from a table or a query in any Postgres or TimescaleDB.
// It imports dbadapters and pgx.
package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/headroomdb/headroom/dbadapters"
)

// Config says what to read. One of Table and Query is set.
type Config struct {
	// URL is a connection string. Password, if set, replaces the one that it would use.
	URL      string
	Password dbadapters.Secret

	// Table may have its schema before a dot. The columns default to "time" and "value"; without
	// a NodeColumn, each row is the cluster's total.
	Table, TimeColumn, NodeColumn, ValueColumn string

	// Query gives the time, the node and the value, or the time and the total, of the samples
	// from $1 up to $2.
	Query string
}

const (
	mostRows = 2_000_000
	// longestRead bounds a read whose context has no deadline.
	longestRead = 5 * time.Minute
)

type source struct {
	config Config
	query  string
}

// NewSource returns a source that connects anew for each read, and reads in a read-only transaction.
func NewSource(config Config) dbadapters.Source {
	return source{config: config, query: cmp.Or(config.Query, tableQuery(config))}
}

func tableQuery(c Config) string {
	quote := func(names ...string) string { return pgx.Identifier(names).Sanitize() }
	at, node := quote(cmp.Or(c.TimeColumn, "time")), "''"
	if c.NodeColumn != "" {
		node = quote(c.NodeColumn) + "::text"
	}
	return fmt.Sprintf("SELECT %[1]s, %[2]s, %[3]s::float8 FROM %[4]s WHERE %[1]s >= $1 AND %[1]s < $2",
		at, node, quote(cmp.Or(c.ValueColumn, "value")), quote(strings.Split(c.Table, ".")...))
}

func (s source) connect(ctx context.Context) (*pgx.Conn, error) {
	config, err := pgx.ParseConfig(s.config.URL)
	if err != nil {
		// The parser's own message may quote a password.
		return nil, errors.New("the Postgres URL is not valid, or names a file that cannot be read")
	}
	password, err := s.config.Password.Read()
	if err != nil {
		return nil, err
	}
	config.Password = cmp.Or(password, config.Password)
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], "headroom")
	return pgx.ConnectConfig(ctx, config)
}

func (s source) Samples(ctx context.Context, from, to time.Time) ([]dbadapters.Sample, error) {
	ctx, cancel := context.WithTimeout(ctx, longestRead)
	defer cancel()
	conn, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	// Closing rolls the transaction back.
	defer conn.Close(ctx)
	// The server stops by itself, even if it never hears that the client has given up.
	deadline, _ := ctx.Deadline()
	timeout := time.Until(deadline) + 100*time.Millisecond
	begin := fmt.Sprintf("BEGIN READ ONLY; SET LOCAL statement_timeout = %d; SET LOCAL timezone = 'UTC'", max(1, timeout.Milliseconds()))
	if _, err := conn.Exec(ctx, begin); err != nil {
		return nil, err
	}
	// A prepared statement is a single one, so the query cannot end the transaction and go on.
	statement, err := conn.PgConn().Prepare(ctx, "", s.query, []uint32{pgtype.TimestamptzOID, pgtype.TimestamptzOID})
	if err != nil {
		return nil, fmt.Errorf("the query is not valid: %w", err)
	}
	if columns := len(statement.Fields); len(statement.ParamOIDs) != 2 || columns != 2 && columns != 3 {
		return nil, errors.New("the query must take $1 and $2, and give time, node and value, or time and total")
	}
	bounds := [][]byte{[]byte(from.UTC().Format(time.RFC3339Nano)), []byte(to.UTC().Format(time.RFC3339Nano))}
	formats := []int16{pgx.BinaryFormatCode, pgx.TextFormatCode, pgx.TextFormatCode}[:len(statement.Fields)]
	// In a pooler too, the unnamed statement lasts as long as the transaction.
	rows := pgx.RowsFromResultReader(conn.TypeMap(), conn.PgConn().ExecPrepared(ctx, "", bounds, nil, formats))
	return read(rows, len(statement.Fields) == 3, from, to)
}

// read leaves out rows that have a NULL, or lie outside the period.
func read(rows pgx.Rows, withNode bool, from, to time.Time) (samples []dbadapters.Sample, err error) {
	var (
		at    *time.Time
		value *float64
		node  = new("")
	)
	columns := []any{&at, &value}
	if withNode {
		columns = []any{&at, &node, &value}
	}
	for count := 1; rows.Next(); count++ {
		if count > mostRows {
			return nil, fmt.Errorf("the query gives over %d rows for one period: have it use $1 and $2, and average by the minute", mostRows)
		}
		if rows.Scan(columns...) != nil {
			return nil, errors.New("a row cannot be read: the first column must be a finite timestamp, and the last a number")
		}
		if at != nil && value != nil && node != nil && !at.Before(from) && at.Before(to) {
			samples = append(samples, dbadapters.Sample{Node: *node, Time: at.UTC(), Value: *value})
		}
	}
	if err := rows.Err(); err != nil {
		return nil, fmt.Errorf("the query failed: %w", err)
	}
	return samples, nil
}
