package main

import (
	"bytes"
	"context"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/privatepg"
)

// runningDatabase returns the address of an empty database.
func runningDatabase(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "data")
	server := must(privatepg.Open(t.Context(), privatepg.Options{Dir: dir, Serve: true, Throwaway: true}))
	t.Cleanup(server.Close)
	return "postgres://headroom@/postgres?host=" + url.QueryEscape(filepath.Join(dir, "postgres", "data"))
}

// storedCommands holds a command line for each command that opens the database.
var storedCommands = []string{
	"serve --listen 127.0.0.1:0 --demo", "import - --cluster shop", "status", "audit", "check shop", "doctor",
	"mode shop observe", "approve shop", "reject shop", "pause shop", "resume shop", "pin shop 3 --for 1h", "unpin shop",
	"token create ada --role admin", "token list", "token revoke ada",
	"backtest scaling --cluster shop", "recommend --cluster shop",
}

func TestCompatibleRefusalOfANewerSchema(t *testing.T) {
	t.Parallel()
	// A site reads its cluster as a backtest does, but only once it has reached a coordinator.
	wantEveryCommandWith(t, "database-url", append([]string{"federate join"}, storedCommands...))
	address := runningDatabase(t)
	planningRun(t, waveHistory(1), "import - --cluster shop --database-url "+address, "")
	for _, newer := range []string{
		`INSERT INTO headroom.schema_versions (version_id, is_applied) VALUES (9999, true)`,
		`DELETE FROM headroom.schema_versions WHERE version_id = 9999; INSERT INTO headroom.river_migration (line, version) VALUES ('main', 9999)`,
	} {
		compat.Execute(t, address, newer)
		before := compat.Dump(t, address)
		for _, line := range storedCommands {
			// A server that wrongly starts must not run for ever.
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			var out bytes.Buffer
			code := run(ctx, append(strings.Fields(line), "--database-url", address), strings.NewReader(waveHistory(1)), &out, &out)
			if cancel(); code != exitFailed || !strings.Contains(out.String(), "was left untouched: upgrade Headroom") {
				t.Errorf("%s: got %d and\n%s", line, code, &out)
			}
		}
		if !bytes.Equal(before, compat.Dump(t, address)) {
			t.Errorf("the database was changed after %s", newer)
		}
	}
}
