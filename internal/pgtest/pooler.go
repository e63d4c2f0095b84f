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
)

// PooledURL returns the address of a real PgBouncer in transaction mode, before a new database
// that has no schema yet. It has few sessions, and takes them in turn, so that a client seldom
// meets the same one twice.
func PooledURL(t testing.TB) string {
	t.Helper()
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/pgbouncer"); err != nil {
			t.Skip("pgbouncer is not installed: 'make test-servers' installs it")
		}
	}
	database, err := pgx.ParseConfig(EmptyURL(t))
	if err != nil {
		t.Fatal(err)
	}
	// PgBouncer will not run as root, and another user cannot reach the private server's socket.
	relay := listen(t)
	go relayTo(relay, filepath.Join(database.Host, ".s.PGSQL.5432"))
	free := listen(t)
	free.Close()

	file := filepath.Join(t.TempDir(), "pgbouncer.ini")
	text := fmt.Sprintf(`[databases]
headroom = host=127.0.0.1 port=%d dbname=%s user=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 4
server_round_robin = 1
`, port(relay), database.Database, database.User, port(free))
	if os.Geteuid() == 0 {
		text += "user = nobody\n"
	}
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	pooler := exec.Command(program, "--quiet", file)
	pooler.Stderr = t.Output()
	if err := pooler.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = pooler.Process.Kill(), pooler.Wait() })
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if conn, err := net.Dial("tcp", free.Addr().String()); err == nil {
			conn.Close()
			return "postgres://headroom@" + free.Addr().String() + "/headroom?sslmode=disable"
		}
	}
	t.Fatal("pgbouncer did not start")
	return ""
}

func listen(t testing.TB) *net.TCPListener {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

func port(listener net.Listener) int { return listener.Addr().(*net.TCPAddr).Port }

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
