package pgtest

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/internal/testbed"
)

// PooledURL returns the address of a real PgBouncer in transaction mode, before a new database
// that has no schema yet. It has few sessions, and takes them in turn, so that a client seldom
// meets the same one twice.
func PooledURL(t testing.TB) string {
	t.Helper()
	program := testbed.Program(t, "pgbouncer", "pgbouncer")
	database, err := pgx.ParseConfig(EmptyURL(t))
	testbed.Must(t, err)
	// PgBouncer will not run as root, and another user cannot reach the private server's socket.
	relay, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testbed.Must(t, err)
	t.Cleanup(func() { relay.Close() })
	go relayTo(relay, filepath.Join(database.Host, ".s.PGSQL.5432"))
	address := testbed.Address(t)
	_, port, _ := net.SplitHostPort(address)

	text := fmt.Sprintf(`[databases]
headroom = host=127.0.0.1 port=%d dbname=%s user=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %s
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 4
server_round_robin = 1
`, relay.Addr().(*net.TCPAddr).Port, database.Database, database.User, port)
	if os.Geteuid() == 0 {
		text += "user = nobody\n"
	}
	testbed.Start(t, exec.Command(program, testbed.File(t, t.TempDir(), "pgbouncer.ini", text)))
	testbed.Await(t, "PgBouncer", time.Minute, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return "postgres://headroom@" + address + "/headroom?sslmode=disable"
}

func relayTo(listener net.Listener, socket string) {
	carry := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		to.Close()
	}
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		if server, err := net.Dial("unix", socket); err != nil {
			client.Close()
		} else {
			go carry(server, client)
			go carry(client, server)
		}
	}
}
