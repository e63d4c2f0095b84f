package privatepg

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// TestMain lets a test run this binary as a Headroom that serves until it is killed.
func TestMain(m *testing.M) {
	if dir := os.Getenv("PRIVATEPG_TEST_SERVE"); dir != "" {
		_, err := Open(context.Background(), Options{Dir: dir, Serve: true})
		fmt.Println(err)
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	os.Exit(m.Run())
}

func open(t *testing.T, options Options) *Server {
	t.Helper()
	s, err := Open(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

// ask runs one statement and returns its first value, if any.
func ask(t *testing.T, s *Server, sql string) (answer string) {
	t.Helper()
	config, err := s.Config()
	if err != nil {
		t.Fatal(err)
	}
	conn, err := pgx.ConnectConfig(t.Context(), config.ConnConfig)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	results, err := conn.PgConn().Exec(t.Context(), sql).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	if len(results[0].Rows) > 0 {
		answer = string(results[0].Rows[0][0])
	}
	return answer
}

func serverPID(t *testing.T, s *Server) int {
	t.Helper()
	first, _, _ := strings.Cut(ask(t, s, "SELECT pg_read_file('postmaster.pid')"), "\n")
	pid, err := strconv.Atoi(first)
	if err != nil {
		t.Fatal(err)
	}
	return pid
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			t.Fatal("never happened:", what)
		}
	}
}

func TestServesPrivatelyFromALongPathUnderAClosedFolder(t *testing.T) {
	t.Parallel()
	closed := filepath.Join(t.TempDir(), "closed")
	if err := os.Mkdir(closed, 0o700); err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(closed, strings.Repeat("long name, ", 20))
	s := open(t, Options{Dir: dir, Serve: true, Throwaway: true})
	ask(t, s, "CREATE TABLE kept AS SELECT 42 AS n")

	if addresses := ask(t, s, "SHOW listen_addresses"); addresses != "" {
		t.Errorf("it listens on %q", addresses)
	}
	if info, err := os.Stat(s.home); err != nil || info.Mode().Perm() != 0o700 || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
		t.Errorf("the folder is not the caller's alone: %v, %v", info, err)
	}
	if _, err := Open(t.Context(), Options{Dir: dir, Serve: true}); err == nil || !strings.Contains(err.Error(), "another 'headroom serve'") {
		t.Errorf("a second serve got %v", err)
	}
	open(t, Options{Dir: dir}).Close()
	if !s.listening(t.Context()) {
		t.Fatal("a command stopped the server of serve")
	}

	s.Close()
	if s.listening(t.Context()) {
		t.Fatal("the server outlived Close")
	}
	if n := ask(t, open(t, Options{Dir: dir}), "SELECT n FROM kept"); n != "42" {
		t.Errorf("after a restart the table holds %q", n)
	}
}

func TestRecoversAfterKills(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	serveElsewhere := func() (*exec.Cmd, *Server) {
		cmd := exec.Command(os.Args[0])
		cmd.Env = append(os.Environ(), "PRIVATEPG_TEST_SERVE="+dir)
		if _, err := cmd.StdinPipe(); err != nil {
			t.Fatal(err)
		}
		out, err := cmd.StdoutPipe()
		if err != nil || cmd.Start() != nil {
			t.Fatal("cannot start the other process", err)
		}
		t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
		if line, _ := bufio.NewReader(out).ReadString('\n'); line != "<nil>\n" {
			t.Fatal(line)
		}
		return cmd, open(t, Options{Dir: dir})
	}
	kill := func(pids ...int) {
		for _, pid := range pids {
			if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
				t.Fatal(err)
			}
		}
	}

	headroom, s := serveElsewhere()
	ask(t, s, "CREATE TABLE kept AS SELECT 42 AS n")
	config, _ := s.Config()
	first := serverPID(t, s)
	kill(first)
	eventually(t, "a killed Postgres is restarted", func() bool { return syscall.Kill(first, 0) != nil && s.ready(t.Context(), config) })

	kill(headroom.Process.Pid)
	_ = headroom.Wait()
	if runtime.GOOS == "linux" {
		eventually(t, "Postgres stops with a killed Headroom", func() bool { return !s.listening(t.Context()) })
	}

	headroom, s = serveElsewhere()
	kill(serverPID(t, s), headroom.Process.Pid)
	_ = headroom.Wait()
	if n := ask(t, open(t, Options{Dir: dir, Serve: true}), "SELECT n FROM kept"); n != "42" {
		t.Errorf("after both were killed the table holds %q", n)
	}
}

func TestRootLeavesAnotherUsersDatabaseTheirs(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can open another user's data folder")
	}
	t.Parallel()
	const nobody = 65534
	dir := t.TempDir()
	if home := filepath.Join(dir, "postgres"); os.Mkdir(home, 0o700) != nil || os.Chown(home, nobody, nobody) != nil {
		t.Fatal("cannot make the user's folder")
	}
	if uid, _, err := owner(open(t, Options{Dir: dir, Throwaway: true}).dataPath()); uid != nobody {
		t.Errorf("the database belongs to %d (%v)", uid, err)
	}
}

func TestNamesWhatToInstall(t *testing.T) {
	t.Setenv("HEADROOM_POSTGRES_BIN", t.TempDir())
	if _, err := Open(t.Context(), Options{Dir: t.TempDir()}); err == nil || !strings.Contains(err.Error(), "apt-get install postgresql") {
		t.Errorf("got %v", err)
	}
}
