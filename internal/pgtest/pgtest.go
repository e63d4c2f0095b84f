// Package pgtest gives each test a database of its own, with the schema in place, on one private
// Postgres for the whole test binary. A package's TestMain calls Main.
package pgtest

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/headroomdb/headroom/internal/privatepg"
	"github.com/headroomdb/headroom/internal/store"
)

const template = "migrated"

var (
	dir       string
	server    *privatepg.Server
	started   = sync.OnceValue(start)
	databases atomic.Int64
)

// Main runs the tests, and then removes the server if one of them has needed it.
func Main(m *testing.M) {
	code := m.Run()
	if server != nil {
		server.Close()
	}
	os.RemoveAll(dir)
	os.Exit(code)
}

func start() (err error) {
	ctx := context.Background()
	if dir, err = os.MkdirTemp("/tmp", "headroom-test"); err != nil {
		return err
	}
	if server, err = privatepg.Open(ctx, privatepg.Options{Dir: dir, Throwaway: true}); err != nil {
		return err
	}
	if err := create(ctx, template, "template0"); err != nil {
		return err
	}
	migrated, err := open(ctx, address(template))
	if err == nil {
		migrated.Close()
	}
	return err
}

func address(database string) string {
	return "postgres://headroom@:5432/" + database + "?sslmode=disable&host=" + url.QueryEscape(filepath.Join(dir, "postgres", "data"))
}

func create(ctx context.Context, name, from string) error {
	conn, err := pgx.Connect(ctx, address("postgres"))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, "CREATE DATABASE "+name+" TEMPLATE "+from)
	return err
}

func open(ctx context.Context, address string) (*store.Store, error) {
	config, err := pgxpool.ParseConfig(address)
	if err != nil {
		return nil, err
	}
	return store.Open(ctx, config)
}

// URL returns the address of a new database.
func URL(t testing.TB) string { return newDatabase(t, template) }

// EmptyURL returns the address of a new database that has no schema yet.
func EmptyURL(t testing.TB) string { return newDatabase(t, "template0") }

func newDatabase(t testing.TB, from string) string {
	t.Helper()
	if err := started(); err != nil {
		t.Fatal("the tests need Postgres (make deps installs it):", err)
	}
	name := fmt.Sprint("test", databases.Add(1))
	if err := create(t.Context(), name, from); err != nil {
		t.Fatal(err)
	}
	return address(name)
}

// Store returns a store on a new database, and closes it when the test ends.
func Store(t testing.TB) *store.Store {
	t.Helper()
	s, err := open(t.Context(), URL(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}
