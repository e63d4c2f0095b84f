package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
	"github.com/headroomdb/headroom/internal/testbed"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func TestOnRealPostgres(t *testing.T) {
	server := testbed.StartPostgres(t)
	testbed.Must(t, testbed.Query(server.Address, `
		ALTER DATABASE postgres SET timezone = 'Asia/Tokyo';
		CREATE SCHEMA "Ops";
		CREATE TABLE "Ops".cpu (time timestamptz, naive timestamp, host int, value numeric, "a ""b" real);
		INSERT INTO "Ops".cpu SELECT t, t AT TIME ZONE 'UTC', host, 10.5 * host, 1
		FROM generate_series(timestamptz '2026-03-01 11:59Z', '2026-03-01 12:02Z', '1 minute') t, generate_series(1, 2) host;
		INSERT INTO "Ops".cpu VALUES ('2026-03-01 12:00Z', '2026-03-01 12:00', 3, NULL, NULL);
		CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM "Ops".cpu RETURNING 1'`))
	read := func(ctx context.Context, config Config) string {
		if config.URL = server.URL; config.Password == nil {
			config.Password = conformance.Fixed(testbed.Password)
		}
		samples, err := NewSource(config).Samples(ctx, noon, noon.Add(2*time.Minute))
		if err != nil {
			return err.Error()
		}
		var words []string
		for _, s := range samples {
			words = append(words, fmt.Sprintf("%s/%s=%g", s.Time.Format("15:04"), s.Node, s.Value))
		}
		return "[" + strings.Join(slices.Sorted(slices.Values(words)), " ") + "]"
	}

	const nodes = "[12:00/1=10.5 12:00/2=21 12:01/1=10.5 12:01/2=21]"
	for name, c := range map[string]struct {
		Config
		want string
	}{
		"a table":               {Config{Table: "Ops.cpu", NodeColumn: "host"}, nodes},
		"times without a zone":  {Config{Table: "Ops.cpu", TimeColumn: "naive", NodeColumn: "host"}, nodes},
		"an odd name":           {Config{Table: "Ops.cpu", NodeColumn: "host", ValueColumn: `a "b`}, "[12:00/1=1 12:00/2=1 12:01/1=1 12:01/2=1]"},
		"totals":                {Config{Query: `SELECT time, sum(value) FROM "Ops".cpu WHERE time >= $1 AND time < $2 GROUP BY 1;`}, "[12:00/=31.5 12:01/=31.5]"},
		"a query of everything": {Config{Query: `SELECT time, host, value FROM "Ops".cpu`}, nodes},
		"a name stays a name":   {Config{Table: `cpu"; SELECT wipe(); --`}, "does not exist"},
		"a write":               {Config{Query: `SELECT $1, wipe()`}, "read-only transaction"},
		"two statements":        {Config{Query: `COMMIT; SELECT $1, wipe()`}, "multiple commands"},
		"too few columns":       {Config{Query: `SELECT 1`}, "give time, node and value"},
		"no time":               {Config{Query: `SELECT 1, 2`}, "must be a finite timestamp"},
		"no number":             {Config{Query: `SELECT $1, 'high'`}, "the last a number"},
		"a wrong password":      {Config{Table: "Ops.cpu", Password: conformance.Fixed("wrong")}, "password authentication failed"},
	} {
		if got := read(t.Context(), c.Config); !strings.Contains(got, c.want) {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}

	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if got := read(ctx, Config{Query: `SELECT $1, 1 FROM pg_sleep(600)`}); strings.HasPrefix(got, "[") {
		t.Errorf("a slow query gives %s", got)
	}
	var rows, sessions int
	testbed.Await(t, "the slow query to end on the server", 30*time.Second, func() bool {
		testbed.Must(t, testbed.Query(server.Address,
			`SELECT (SELECT count(*) FROM "Ops".cpu), count(*) FROM pg_stat_activity WHERE application_name = 'headroom'`, &rows, &sessions))
		return sessions == 0
	})
	if rows != 9 {
		t.Errorf("the table has %d rows left", rows)
	}
}

func ExampleNewSource() {
	source := NewSource(Config{
		URL:      "postgres://headroom@127.0.0.1:5432/metrics",
		Password: func() (string, error) { return "", fmt.Errorf("the vault is sealed") },
		Table:    "public.cpu", NodeColumn: "host",
	})
	_, err := source.Samples(context.Background(), noon, noon.Add(time.Hour))
	fmt.Println(err)
	// Output: the vault is sealed
}
