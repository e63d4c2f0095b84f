package privatepg

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// settings go into the database's own configuration, so that they also bind a server started by hand.
const settings = `
listen_addresses = ''
port = 5432
unix_socket_directories = '.'
unix_socket_permissions = 0700
dynamic_shared_memory_type = mmap
max_parallel_workers_per_gather = 0
jit = off
timezone = 'UTC'
log_checkpoints = off
`

const (
	orphanTimeout = time.Minute
	largestLog    = 10 << 20
)

// launcher creates and starts the server of one data folder.
type launcher struct {
	server *Server
	bin    string
	// account is who the server runs as, or nil for the calling user.
	account *syscall.Credential
}

func newLauncher(s *Server) (*launcher, error) {
	version := 0
	if text, err := os.ReadFile(filepath.Join(s.dataPath(), "PG_VERSION")); err == nil {
		version, _ = strconv.Atoi(strings.TrimSpace(string(text))) // Postgres itself reports a damaged file.
	}
	installed, err := find(version)
	if err != nil {
		return nil, err
	}
	account, err := serverAccount(s.home)
	return &launcher{server: s, bin: installed.Dir, account: account}, err
}

// prepare creates the database if there is none. It appears whole or not at all.
func (l *launcher) prepare(ctx context.Context) error {
	if Exists(l.server.options.Dir) {
		return giveTo(l.account, l.server.dataPath())
	}
	abandoned, _ := filepath.Glob(filepath.Join(l.server.home, "draft*")) // A path that is no pattern matches nothing.
	for _, dir := range abandoned {
		_ = os.RemoveAll(dir) // Only space is at stake.
	}
	draft, err := os.MkdirTemp(l.server.home, "draft")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	if err := errors.Join(giveTo(l.account, draft), l.initdb(ctx, draft)); err != nil {
		return err
	}
	config, err := os.OpenFile(filepath.Join(draft, "postgresql.conf"), os.O_WRONLY|os.O_APPEND|os.O_SYNC, 0)
	if err != nil {
		return err
	}
	_, err = config.WriteString(settings)
	if err := errors.Join(err, config.Close()); err != nil {
		return err
	}
	return os.Rename(draft, l.server.dataPath())
}

func (l *launcher) initdb(ctx context.Context, path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	args := []string{"--username", role, "--auth-local", "trust", "--auth-host", "reject", "--encoding", "UTF8", "--locale", "C"}
	if l.server.options.Throwaway {
		args = append(args, "--no-sync")
	}
	var output bytes.Buffer
	cmd := l.command("initdb", dir, args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	running, err := spawn(cmd)
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		running.shutDown()
		return ctx.Err()
	case <-running.exited:
	}
	if !cmd.ProcessState.Success() {
		return fmt.Errorf("create the database in %s: %s", l.server.home, lastLines(output.Bytes()))
	}
	return nil
}

// command returns a Postgres program that works on dir and inherits it as an open file.
func (l *launcher) command(program string, dir *os.File, args ...string) *exec.Cmd {
	path := dir.Name()
	if l.account != nil {
		// The account may not pass through the folders above, but it may follow the open file.
		path = "/proc/self/fd/3"
	}
	cmd := exec.Command(filepath.Join(l.bin, program), append([]string{"-D", path}, args...)...)
	cmd.Dir = "/"
	cmd.Env = []string{"PATH=/usr/bin:/bin", "LC_ALL=C", "TZ=UTC"}
	cmd.ExtraFiles = []*os.File{dir}
	// Its own process group keeps Ctrl-C from stopping Postgres before Headroom is done with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: l.account, Setpgid: true}
	stopWithParent(cmd.SysProcAttr)
	return cmd
}

// start returns a server that accepts connections.
func (l *launcher) start(ctx context.Context) (*process, error) {
	config, err := l.server.Config()
	if err != nil {
		return nil, err
	}
	dir, err := l.takeOver(ctx)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	log, err := l.openLog()
	if err != nil {
		return nil, err
	}
	defer log.Close()
	var args []string
	if l.server.options.Throwaway {
		args = []string{"-c", "fsync=off", "-c", "full_page_writes=off", "-c", "synchronous_commit=off", "-c", "max_connections=300"}
	}
	cmd := l.command("postgres", dir, args...)
	cmd.Stdout, cmd.Stderr = log, log
	running, err := spawn(cmd)
	if err != nil {
		return nil, err
	}
	for !l.server.ready(ctx, config) {
		select {
		case <-ctx.Done():
			running.shutDown()
			return nil, ctx.Err()
		case <-running.exited:
			text, _ := os.ReadFile(log.Name()) // The message names the file in any case.
			return nil, fmt.Errorf("the private Postgres did not start (see %s): %s", log.Name(), lastLines(text))
		case <-time.After(pollInterval):
		}
	}
	return running, nil
}

// takeOver returns the database folder, locked, once no earlier server is left in it. Every
// server process inherits that lock, so it tells what a process number cannot: numbers are reused.
func (l *launcher) takeOver(ctx context.Context) (*os.File, error) {
	data := l.server.dataPath()
	pidFile := filepath.Join(data, "postmaster.pid")
	for deadline := time.Now().Add(orphanTimeout); time.Now().Before(deadline); {
		dir, err := tryLock(data, 0)
		if err != nil {
			return nil, err
		}
		listening := l.server.listening(ctx)
		switch {
		case ctx.Err() != nil:
			dir.Close()
			return nil, ctx.Err()
		case dir != nil && listening:
			dir.Close()
			return nil, fmt.Errorf("a Postgres that Headroom did not start is running in %s: stop it first", data)
		case dir != nil:
			// Postgres reports these files if they cannot be removed.
			_ = os.Remove(pidFile)
			_ = os.Remove(filepath.Join(data, socketName+".lock"))
			return dir, nil
		case listening:
			interruptOrphan(pidFile)
		}
		_ = pause(ctx, 4*pollInterval) // The next round notices an end of ctx.
	}
	return nil, fmt.Errorf("an earlier Postgres is still running in %s: stop the process named in %s", data, pidFile)
}

// interruptOrphan asks a server that outlived its Headroom to shut down.
func interruptOrphan(pidFile string) {
	text, _ := os.ReadFile(pidFile) // A missing file means that it is on its way out.
	first, _, _ := strings.Cut(string(text), "\n")
	if pid, err := strconv.Atoi(first); err == nil && pid > 1 {
		_ = syscall.Kill(pid, syscall.SIGINT) // It may have gone meanwhile.
	}
}

func (l *launcher) openLog() (*os.File, error) {
	path := l.server.logPath()
	if info, err := os.Stat(path); err == nil && info.Size() > largestLog {
		if err := os.Rename(path, path+".old"); err != nil {
			return nil, err
		}
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
}

func lastLines(text []byte) string {
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(0, len(lines)-3):], "; ")
}
