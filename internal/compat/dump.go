package compat

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/internal/privatepg"
	"github.com/headroomdb/headroom/internal/testbed"
)

// unportable matches what newer versions of pg_dump write and older servers refuse: psql's own
// commands, whose key is random too, and a setting of Postgres 17.
var unportable = regexp.MustCompile(`(?m)^(\\(un)?restrict |SET transaction_timeout ).*\n`)

// Dump returns a database as plain SQL.
func Dump(t testing.TB, url string) []byte {
	t.Helper()
	installed, err := privatepg.Find()
	testbed.Must(t, err)
	command := exec.CommandContext(t.Context(), filepath.Join(installed.Dir, "pg_dump"), "--no-owner", "--no-privileges", "--rows-per-insert=1000", url)
	command.Stderr = t.Output()
	sql, err := command.Output()
	testbed.Must(t, err)
	return unportable.ReplaceAll(sql, nil)
}

// Execute runs SQL, such as a dump, on a database.
func Execute(t testing.TB, url, sql string) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	testbed.Must(t, err)
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), sql)
	testbed.Must(t, err)
}
