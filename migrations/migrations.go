// Package migrations holds the SQL schema, as numbered goose migrations. Everything lives in the
// Postgres schema "headroom", so the database may be shared. It imports nothing else of Headroom.
package migrations

import (
	"embed"
	"io/fs"
)

//go:embed *.sql
var files embed.FS

// Files returns the migrations.
func Files() fs.FS { return files }
