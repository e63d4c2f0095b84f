package privatepg

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"syscall"
)

// serverAccount returns who Postgres is to run as, since it refuses to run as root, or nil for
// any other caller. If home is another user's, as under sudo, it is that user.
//
// Otherwise the account's other processes stay out all the same: home is root's,
// and the way in through /proc is closed to them because the server's group is one that no user has.
func serverAccount(home string) (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	if runtime.GOOS != "linux" {
		return nil, errors.New("on this system the private Postgres cannot run under root: run Headroom as another user, or give --database-url")
	}
	uid, gid, err := owner(home)
	if err != nil || uid != 0 {
		return &syscall.Credential{Uid: uid, Gid: gid}, err
	}
	for _, name := range []string{"postgres", "nobody"} {
		account, err := user.Lookup(name)
		if err != nil {
			continue
		}
		if uid, err := strconv.ParseUint(account.Uid, 10, 32); err == nil && uid != 0 {
			return &syscall.Credential{Uid: uint32(uid), Gid: unusedGroup()}, nil
		}
	}
	return nil, errors.New("the private Postgres cannot run as root, and there is no user postgres or nobody: add one, or run Headroom as another user")
}

func owner(path string) (uid, gid uint32, err error) {
	var stat syscall.Stat_t
	if err := syscall.Stat(path, &stat); err != nil {
		return 0, 0, &fs.PathError{Op: "stat", Path: path, Err: err}
	}
	return stat.Uid, stat.Gid, nil
}

// unusedGroup stays under 65534, since containers often map no higher numbers.
func unusedGroup() uint32 {
	gid := 65533
	for ; gid > 65000; gid-- {
		if _, err := user.LookupGroupId(strconv.Itoa(gid)); err != nil {
			break
		}
	}
	return uint32(gid)
}

// giveTo makes a folder and its files the account's, as after a restore from a backup. The
// folder itself comes last, so that an interrupted call is made good by the next.
func giveTo(account *syscall.Credential, dir string) error {
	uid, _, err := owner(dir)
	if err != nil || account == nil || uid == account.Uid {
		return err
	}
	chown := func(path string) error { return os.Lchown(path, int(account.Uid), int(account.Gid)) }
	err = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || path == dir {
			return err
		}
		return chown(path)
	})
	if err == nil {
		err = chown(dir)
	}
	if err != nil {
		return fmt.Errorf("hand the database to an unprivileged user, as Postgres demands: %w: run Headroom as another user than root, or give --database-url", err)
	}
	return nil
}
