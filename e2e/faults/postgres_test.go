//go:build faults && linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/headroomdb/headroom/internal/testbed"
)

// The signals for Postgres's shutdown modes. After an immediate one it recovers as from a crash.
const fast, immediate = syscall.SIGINT, syscall.SIGQUIT

// postgres is the server that the replicas share. Its pool is the test's own, and passes no proxy.
type postgres struct {
	testbed.Postgres
	*pgxpool.Pool
	data string
	log  *os.File
	up   atomic.Bool

	mu      sync.Mutex
	process *os.Process
}

func databaseURL(address string) string {
	return "postgres://postgres:" + testbed.Password + "@" + address + "/postgres?sslmode=disable"
}

func startPostgres(t *testing.T) *postgres {
	p := &postgres{Postgres: testbed.StartPostgres(t), log: logFile(t, "postgres")}
	testbed.Must(t, testbed.Query(p.Address, "SHOW data_directory", &p.data))
	// The backend of a silent connection stays until the next restart, and delays that if it has not logged in.
	testbed.Must(t, testbed.Query(p.Address, "ALTER SYSTEM SET authentication_timeout = '5s'"))
	testbed.Must(t, testbed.Query(p.Address, "ALTER SYSTEM SET max_connections = 400"))
	lock, err := os.ReadFile(p.lockFile())
	testbed.Must(t, err)
	pid, err := strconv.Atoi(strings.Fields(string(lock))[0])
	testbed.Must(t, err)
	p.process, err = os.FindProcess(pid)
	testbed.Must(t, err)
	p.Pool, err = pgxpool.New(t.Context(), databaseURL(p.Address)+"&application_name=faults&pool_max_conns=8")
	testbed.Must(t, err)
	t.Cleanup(func() {
		p.Close()
		if err := p.stop(immediate); err != nil {
			t.Error(err)
		}
	})
	testbed.Must(t, p.restart(fast, 0))
	return p
}

func (p *postgres) lockFile() string { return filepath.Join(p.data, "postmaster.pid") }

func (p *postgres) stop(mode syscall.Signal) error {
	p.up.Store(false)
	if err := p.process.Signal(mode); err != nil {
		return fmt.Errorf("stop Postgres: %w", err)
	}
	if !within(time.Minute, func() bool { _, err := os.Stat(p.lockFile()); return err != nil }) {
		return errors.New("the database has not stopped")
	}
	return nil
}

// restart returns once the server takes connections again.
func (p *postgres) restart(mode syscall.Signal, away time.Duration) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	var owner syscall.Stat_t
	if err := errors.Join(p.stop(mode), syscall.Stat(p.data, &owner)); err != nil {
		return err
	}
	time.Sleep(away)
	cmd := exec.Command(filepath.Join(p.BinDir, "postgres"), "-D", p.data)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = "/", []string{"LC_ALL=C"}, p.log, p.log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: immediate}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: owner.Uid, Gid: owner.Gid}
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	p.process = cmd.Process
	go func() { _ = cmd.Wait() }()
	p.Reset()
	if !within(time.Minute, func() bool { return p.Ping(context.Background()) == nil }) {
		return errors.New("the database has not come back")
	}
	p.up.Store(true)
	return nil
}

// says reports whether a query gives true. While the server is away, none does.
func (p *postgres) says(sql string, arguments ...any) (yes bool) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return p.QueryRow(ctx, sql, arguments...).Scan(&yes) == nil && yes
}

// writes reports whether the connection from a port is in a transaction that has written to a table.
func (p *postgres) writes(port int, table string) bool {
	return p.says(`SELECT EXISTS (SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
		WHERE client_port = $1 AND backend_xid IS NOT NULL AND relation = to_regclass('headroom.' || $2) AND mode = 'RowExclusiveLock')`, port, table)
}

func (p *postgres) terminateBackends() bool {
	return p.says(`SELECT bool_or(pg_terminate_backend(pid)) FROM pg_stat_activity
		WHERE backend_type = 'client backend' AND application_name <> 'faults'`)
}

// within reports whether a condition comes true in time.
func within(patience time.Duration, done func() bool) bool {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}
