package testbed

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/internal/privatepg"
)

const (
	// Password is that of every Postgres's superuser.
	Password = "test-pa55word"
	// User is who Postgres runs as under root.
	User = "nobody"
)

// Postgres is a primary that takes passwords over TCP.
type Postgres struct {
	// URL has no password.
	URL, Address, BinDir string
}

// StartPostgres creates and starts one.
func StartPostgres(t testing.TB) Postgres {
	t.Helper()
	installed, err := privatepg.Find()
	Must(t, err)
	dir, address := Dir(t), Address(t)
	data := filepath.Join(dir, "data")
	Must(t, os.Mkdir(data, 0o700))
	var account *syscall.Credential
	if os.Geteuid() == 0 {
		found, err := user.Lookup(User)
		Must(t, err)
		uid, _ := strconv.Atoi(found.Uid)
		gid, _ := strconv.Atoi(found.Gid)
		Must(t, os.Chown(data, uid, gid))
		account = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
	}
	command := func(program string, arguments ...string) *exec.Cmd {
		cmd := exec.Command(filepath.Join(installed.Dir, program), append([]string{"-D", data}, arguments...)...)
		cmd.Dir, cmd.Env, cmd.SysProcAttr = "/", []string{"LC_ALL=C"}, &syscall.SysProcAttr{Credential: account}
		return cmd
	}
	output, err := command("initdb", "--username=postgres", "--auth=scram-sha-256", "--pwfile="+File(t, dir, "password", Password),
		"--no-sync", "--wal-segsize=1", "--encoding=UTF8").CombinedOutput()
	if err != nil {
		t.Fatalf("initdb: %v: %s", err, output)
	}
	host, port, _ := net.SplitHostPort(address)
	// Replicas inherit this file.
	Must(t, os.WriteFile(filepath.Join(data, "postgresql.conf"), []byte("listen_addresses = '"+host+"'\nport = "+port+`
		unix_socket_directories = ''
		shared_buffers = 16MB
		dynamic_shared_memory_type = mmap
		max_wal_senders = 40
		wal_keep_size = 256MB
		fsync = off
		jit = off`), 0o600))
	Start(t, command("postgres"))
	p := Postgres{URL: "postgres://postgres@" + address + "/postgres?sslmode=disable", Address: address, BinDir: installed.Dir}
	Await(t, "Postgres", time.Minute, func() bool { return Query(address, "SELECT 1") == nil })
	return p
}

// Query runs SQL as the superuser, on a connection of its own, and scans the row if it is given where to.
func Query(address, sql string, into ...any) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, "postgres://postgres:"+Password+"@"+address+"/postgres?sslmode=disable")
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if len(into) > 0 {
		return conn.QueryRow(ctx, sql).Scan(into...)
	}
	_, err = conn.Exec(ctx, sql)
	return err
}

// HAProxy has the backend "readers", whose servers headroom1 and so on are at Slots, and the primary as its backup.
type HAProxy struct {
	Address, Socket string
	Slots           []string
}

// StartHAProxy starts one that is set up as the manual says.
func StartHAProxy(t testing.TB, primary Postgres, slots int) HAProxy {
	t.Helper()
	program, dir := Program(t, "haproxy", "haproxy"), Dir(t)
	h := HAProxy{Address: Address(t), Socket: filepath.Join(dir, "admin.sock")}
	config := fmt.Sprintf(`global
    stats socket %s mode 600 level admin
    maxconn 200
listen readers
    mode tcp
    bind %s
    balance leastconn
    option redispatch 1
    retries 3
    timeout connect 3s
    timeout client 1h
    timeout server 1h
    server primary %s backup
`, h.Socket, h.Address, primary.Address)
	for i := range slots {
		h.Slots = append(h.Slots, Address(t))
		config += fmt.Sprintf("    server headroom%d %s check\n", i+1, h.Slots[i])
	}
	Start(t, exec.Command(program, "-db", "-f", File(t, dir, "haproxy.cfg", config)))
	Await(t, "HAProxy", time.Minute, func() bool { return Query(h.Address, "SELECT 1") == nil })
	return h
}

// StopReplicas stops those in a folder, which outlive Headroom by design.
func (p Postgres) StopReplicas(dir string) {
	files, _ := filepath.Glob(filepath.Join(dir, "headroom*", "postmaster.pid"))
	for _, file := range files {
		cmd := exec.Command(filepath.Join(p.BinDir, "pg_ctl"), "stop", "--mode=immediate", "--timeout=10", "-D", filepath.Dir(file))
		var stat syscall.Stat_t
		if cmd.Dir = "/"; os.Geteuid() == 0 && syscall.Stat(file, &stat) == nil {
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}}
		}
		_ = cmd.Run() // It may have stopped already.
	}
}
