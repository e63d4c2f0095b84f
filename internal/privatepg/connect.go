package privatepg

import (
	"context"
	"net"
	"os"
	"path/filepath"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	role       = "headroom"
	socketName = ".s.PGSQL.5432"
	// longestSocketPath is the least that any supported system allows.
	longestSocketPath = 103
)

// Config returns the settings that reach the server's database "postgres".
func (s *Server) Config() (*pgxpool.Config, error) {
	// Whatever is named here cannot be changed by the PG* variables, which are meant for other servers.
	config, err := pgxpool.ParseConfig("host=/private port=5432 user=" + role + " dbname=postgres " +
		"sslmode=disable target_session_attrs=any options='' channel_binding=disable")
	if err != nil {
		return nil, err
	}
	config.ConnConfig.DialFunc = func(ctx context.Context, _, _ string) (net.Conn, error) { return s.dial(ctx) }
	return config, nil
}

// dial connects to the socket, through a short-lived link if its path is too long for a socket address.
func (s *Server) dial(ctx context.Context) (net.Conn, error) {
	path := filepath.Join(s.dataPath(), socketName)
	if len(path) > longestSocketPath {
		short, err := os.MkdirTemp("/tmp", "headroom")
		if err != nil {
			return nil, err
		}
		defer os.RemoveAll(short)
		link := filepath.Join(short, "socket")
		if err := os.Symlink(path, link); err != nil {
			return nil, err
		}
		path = link
	}
	return new(net.Dialer).DialContext(ctx, "unix", path)
}

// listening reports whether a server has the socket open, ready or not.
func (s *Server) listening(ctx context.Context) bool {
	conn, err := s.dial(ctx)
	return err == nil && conn.Close() == nil
}

// ready reports whether the server accepts a session.
func (s *Server) ready(ctx context.Context, config *pgxpool.Config) bool {
	conn, err := pgconn.ConnectConfig(ctx, &config.ConnConfig.Config)
	return err == nil && conn.Close(ctx) == nil
}
