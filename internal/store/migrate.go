package store

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"

	"github.com/headroomdb/headroom/migrations"
)

// Schema is the Postgres schema of Headroom's tables and of its job queue.
const Schema = "headroom"

const (
	versionTable = Schema + ".schema_versions"
	// migrationLock is "headroom" in ASCII.
	migrationLock    = 0x68656164726f6f6d
	oldestServer     = 14
	longestMigration = time.Hour
)

// migrator holds the migrations of Headroom's own tables and of the job queue's.
type migrator struct {
	tables *goose.Provider
	queue  *rivermigrate.Migrator[pgx.Tx]
}

// newMigrator returns a migrator whose tables must be closed.
func (s *Store) newMigrator() (m migrator, err error) {
	m.queue, err = rivermigrate.New(riverpgxv5.New(s.pool), &rivermigrate.Config{Schema: Schema, Logger: slog.New(slog.DiscardHandler)})
	if err == nil {
		m.tables, err = goose.NewProvider(goose.DialectPostgres, stdlib.OpenDBFromPool(s.pool), migrations.Files(),
			goose.WithTableName(versionTable), goose.WithDisableGlobalRegistry(true))
	}
	return m, err
}

// SchemaIsCurrent reports whether there is nothing to migrate. It writes nothing, and fails if
// the schema is newer than this release.
func (s *Store) SchemaIsCurrent(ctx context.Context) (bool, error) {
	m, err := s.newMigrator()
	if err != nil {
		return false, err
	}
	defer m.tables.Close()
	sources, steps := m.tables.ListSources(), m.queue.AllVersions()
	known := versions{tables: sources[len(sources)-1].Version, queue: int64(steps[len(steps)-1].Version)}
	found, err := s.versions(ctx)
	switch {
	case err != nil:
		return false, fmt.Errorf("read the schema's version: %w", err)
	case found.tables > known.tables || found.queue > known.queue:
		return false, fmt.Errorf("the database's schema (version %s) is newer than this release knows (%s), and was left untouched: upgrade Headroom", found, known)
	}
	return found == known, nil
}

// migrate brings the schema up to date, one process at a time.
func (s *Store) migrate(ctx context.Context) error {
	if current, err := s.SchemaIsCurrent(ctx); current || err != nil {
		return err
	}
	ctx = WithPatience(ctx, longestMigration)
	// The transaction only holds the lock; the migrations run in transactions of their own.
	return pgx.BeginTxFunc(ctx, s.pool, transaction(ctx, longestMigration), func(lock pgx.Tx) error {
		if _, err := lock.Exec(ctx, `SELECT pg_advisory_xact_lock($1)`, int64(migrationLock)); err != nil {
			return err
		}
		if current, err := s.SchemaIsCurrent(ctx); current || err != nil {
			return err
		}
		if err := s.createSchema(ctx); err != nil {
			return err
		}
		m, err := s.newMigrator()
		if err != nil {
			return err
		}
		defer m.tables.Close()
		if _, err = m.queue.Migrate(ctx, rivermigrate.DirectionUp, nil); err == nil {
			_, err = m.tables.Up(ctx)
		}
		if err != nil {
			return fmt.Errorf("update the schema: %w", err)
		}
		return nil
	})
}

// createSchema leaves alone a schema that an administrator has made for a role that may not make one.
func (s *Store) createSchema(ctx context.Context) error {
	var exists bool
	err := s.pool.QueryRow(ctx, `SELECT to_regnamespace($1) IS NOT NULL`, Schema).Scan(&exists)
	if err == nil && !exists {
		_, err = s.pool.Exec(ctx, `CREATE SCHEMA `+Schema)
	}
	if err != nil {
		return fmt.Errorf("create the schema %q: %w: grant the role CREATE on the database, or create the schema for it", Schema, err)
	}
	return nil
}

// versions are the latest migrations of Headroom's own tables and of the job queue's.
type versions struct{ tables, queue int64 }

func (v versions) String() string { return fmt.Sprintf("%d.%d", v.tables, v.queue) }

func (s *Store) versions(ctx context.Context) (found versions, err error) {
	if found.tables, err = s.highest(ctx, versionTable, "version_id"); err == nil {
		found.queue, err = s.highest(ctx, Schema+".river_migration", "version")
	}
	return found, err
}

// highest returns a column's highest value, or 0 if there is no such table.
func (s *Store) highest(ctx context.Context, table, column string) (value int64, err error) {
	var exists bool
	if err := s.pool.QueryRow(ctx, `SELECT to_regclass($1) IS NOT NULL`, table).Scan(&exists); err != nil || !exists {
		return 0, err
	}
	err = s.pool.QueryRow(ctx, `SELECT coalesce(max(`+column+`), 0) FROM `+table).Scan(&value)
	return value, err
}
