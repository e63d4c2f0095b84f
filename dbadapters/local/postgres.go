package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5"
)

// account returns who the replicas run as, or nil for Headroom's own user.
func (c Config) account() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	found, err := user.Lookup(c.User)
	if err != nil || found.Uid == "0" {
		return nil, fmt.Errorf("user is %q, but Postgres does not run as root: name another account, such as postgres", c.User)
	}
	uid, uidErr := strconv.ParseUint(found.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(found.Gid, 10, 32)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, cmp.Or(uidErr, gidErr)
}

// command returns a Postgres program in a session of its own, which no signal to Headroom reaches.
func (c Config) command(ctx context.Context, program string, arguments ...string) (*exec.Cmd, error) {
	account, err := c.account()
	cmd := exec.CommandContext(ctx, filepath.Join(c.BinDir, program), arguments...)
	cmd.Dir, cmd.Env = "/", []string{"PATH=/usr/bin:/bin", "LC_ALL=C"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: account, Setsid: true}
	return cmd, err
}

// connect reaches the primary, or a replica if its address is given.
func (c Config) connect(ctx context.Context, replica *netip.AddrPort) (*pgx.Conn, error) {
	config, err := pgx.ParseConfig(c.Primary)
	if err != nil {
		return nil, errors.New("the primary's URL is not valid, or names a file that cannot be read")
	}
	if config.Password, err = c.Password.Read(); err != nil {
		return nil, err
	}
	if replica != nil {
		config.Host, config.Port, config.ValidateConnect = replica.Addr().String(), replica.Port(), nil
		for _, fallback := range config.Fallbacks {
			fallback.Host, fallback.Port = config.Host, config.Port
		}
	}
	return pgx.ConnectConfig(ctx, config)
}

func (c Config) clone(ctx context.Context, s slot, lock *os.File) error {
	password, err := c.Password.Read()
	if err != nil {
		return err
	}
	cmd, err := c.command(ctx, "pg_basebackup", "--dbname", c.Primary, "--pgdata", s.data,
		"--checkpoint=fast", "--wal-method=stream", "--write-recovery-conf", "--no-password", "--no-manifest")
	if err != nil {
		return err
	}
	if err := os.Mkdir(s.data, 0o700); err != nil {
		return err
	}
	if err := own(s.data, cmd); err != nil {
		return err
	}
	// If it outlives Headroom, it keeps the slot locked until it is done.
	cmd.Env, cmd.ExtraFiles = append(cmd.Env, "PGPASSWORD="+password), []*os.File{lock}
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot clone the primary: %s", cmp.Or(lastLines(output), err.Error()))
	}
	// A primary may keep this file outside its folder, as Debian's does.
	settings := filepath.Join(s.data, "postgresql.conf")
	if exists(settings) {
		return nil
	}
	return errors.Join(os.WriteFile(settings, nil, 0o600), own(settings, cmd))
}

// own gives a file to the account that runs cmd.
func own(path string, cmd *exec.Cmd) error {
	if account := cmd.SysProcAttr.Credential; account != nil {
		return os.Lchown(path, int(account.Uid), int(account.Gid))
	}
	return nil
}

// launch returns once the replica has replayed all that the primary had when it began to serve.
func (c Config) launch(ctx context.Context, s slot) error {
	// The user's settings may replace those before them. The rest keep a clone off what is the primary's.
	settings := append([]string{"hot_standby_feedback=on", "unix_socket_directories=", "archive_mode=off"}, c.Settings...)
	settings = append(settings, "hot_standby=on", "data_directory="+s.data, "external_pid_file="+filepath.Join(s.data, "external.pid"),
		"cluster_name="+s.name, "listen_addresses="+s.address.Addr().String(), fmt.Sprint("port=", s.address.Port()))
	arguments := []string{"-D", s.data}
	for _, setting := range settings {
		arguments = append(arguments, "-c", setting)
	}
	cmd, err := c.command(context.WithoutCancel(ctx), "postgres", arguments...)
	if err != nil {
		return err
	}
	log, err := os.OpenFile(s.data+".log", os.O_WRONLY|os.O_CREATE|os.O_TRUNC|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	running, exited := context.WithCancel(ctx)
	defer exited()
	go func() {
		_ = cmd.Wait() // The log says why.
		exited()
	}()
	err = until(running, func() (bool, error) {
		_, ready := postmaster(s.data)
		return ready, nil
	})
	if err != nil {
		output, _ := os.ReadFile(log.Name())
		return fmt.Errorf("the replica does not start: %s", lastLines(output))
	}
	return c.catchUp(running, s)
}

func (c Config) catchUp(ctx context.Context, s slot) error {
	primary, err := c.connect(ctx, nil)
	if err != nil {
		return err
	}
	defer primary.Close(ctx)
	var position string
	if err := primary.QueryRow(ctx, `SELECT pg_current_wal_flush_lsn()::text`).Scan(&position); err != nil {
		return err
	}
	replica, err := c.connect(ctx, &s.address)
	if err != nil {
		return err
	}
	defer replica.Close(ctx)
	return until(ctx, func() (done bool, err error) {
		// The primary's position may lie within a record, which is replayed only once it is whole.
		err = replica.QueryRow(ctx, `SELECT $1::text::pg_lsn - pg_last_wal_replay_lsn() < 65536`, position).Scan(&done)
		return done, err
	})
}

func lastLines(output []byte) string {
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	return strings.Join(lines[max(0, len(lines)-3):], " ")
}
