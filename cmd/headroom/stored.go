package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/user"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/privatepg"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

const defaultDataDir = "headroom-data"

// now is the clock of all that is stored. The fleet benchmark moves it on.
var now = time.Now

// storedFlags say where Headroom keeps its clusters.
type storedFlags struct {
	dataDir, databaseURL string
}

func (f *storedFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.dataDir, "data-dir", "", "folder of Headroom's private Postgres (default $HEADROOM_DATA_DIR, or ./"+defaultDataDir+")")
	cmd.Flags().StringVar(&f.databaseURL, "database-url", "", "a Postgres of your own to use instead (default $HEADROOM_DATABASE_URL)")
}

// location is a data folder or else a database's address.
type location struct {
	dir, url string
}

func (f *storedFlags) location() (location, error) {
	where, both := location{dir: f.dataDir, url: f.databaseURL}, "give --data-dir or --database-url, not both"
	if where == (location{}) {
		where = location{dir: os.Getenv("HEADROOM_DATA_DIR"), url: os.Getenv("HEADROOM_DATABASE_URL")}
		both = "HEADROOM_DATA_DIR and HEADROOM_DATABASE_URL are both set: unset one, or choose with --data-dir or --database-url"
	}
	switch {
	case where.dir != "" && where.url != "":
		return where, errors.New(both)
	case where.url == "":
		where.dir = cmp.Or(where.dir, defaultDataDir)
	}
	return where, nil
}

// exists reports whether there is anything to open without creating a data folder.
func (l location) exists() bool { return l.url != "" || privatepg.Exists(l.dir) }

// database is an open store, with the private Postgres under it if there is one.
type database struct {
	admin.Service
	private *privatepg.Server
}

// opening is store.Open, or store.Connect to leave the schema alone.
type opening func(context.Context, *pgxpool.Config) (*store.Store, error)

// open reaches the database. With serve, a private one stays up for other commands too.
func (l location) open(ctx context.Context, how opening, serve bool, log *slog.Logger) (db *database, err error) {
	db = &database{Service: admin.Service{Now: now}}
	var config *pgxpool.Config
	if l.url != "" {
		// The parser's own message may quote the password.
		if config, err = pgxpool.ParseConfig(l.url); err != nil {
			err = errors.New("the database URL is not valid, or names a file that cannot be read: write it as postgres://user:password@host:5432/database")
		}
	} else if db.private, err = privatepg.Open(ctx, privatepg.Options{Dir: l.dir, Serve: serve, Log: log}); err == nil {
		config, err = db.private.Config()
	}
	if err == nil {
		db.Store, err = how(ctx, config)
	}
	if err != nil {
		db.close()
		return nil, err
	}
	return db, nil
}

func (db *database) close() {
	if db.Store != nil {
		db.Store.Close()
	}
	if db.private != nil {
		db.private.Close()
	}
}

// use runs work on a store that exists already, whether or not a server is running on it.
func (f *storedFlags) use(cmd *cobra.Command, work func(context.Context, admin.Service) error) error {
	where, err := f.location()
	if err != nil {
		return err
	}
	if !where.exists() {
		return fmt.Errorf("there is no Headroom data in %s: give the --data-dir or --database-url that 'headroom serve' uses", where.dir)
	}
	db, err := where.open(cmd.Context(), store.Open, false, newLog(cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	defer db.close()
	return work(cmd.Context(), db.Service)
}

// load returns a stored cluster's history, up to a year of it, with its policy and its model.
func (f *storedFlags) load(cmd *cobra.Command, name string) (history series.Series, policy controller.Policy, spec catalog.Spec, err error) {
	err = f.use(cmd, func(ctx context.Context, service admin.Service) error {
		settings, _, err := service.Settings(ctx, name)
		if err != nil {
			return err
		}
		policy, spec = settings.Policy, settings.Spec()
		if history, err = service.History(ctx, name, 366*24*time.Hour); err == nil && history.Len() == 0 {
			err = fmt.Errorf("%q has no history yet: add some with 'headroom import FILE --cluster %s'", name, name)
		}
		return err
	})
	return history, policy, spec, err
}

func newLog(out io.Writer) *slog.Logger { return slog.New(slog.NewTextHandler(out, nil)) }

// registerAuthor adds the flag that says who to name in the audit trail.
func registerAuthor(cmd *cobra.Command, author *string) {
	name := "cli"
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	cmd.Flags().StringVar(author, "author", cmp.Or(os.Getenv("SUDO_USER"), name), "who to name in the audit trail")
}

// arguments accepts from least to most arguments.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("the usage is '%s' (see '%s --help')", cmd.UseLine(), cmd.CommandPath())
		}
		return nil
	}
}
