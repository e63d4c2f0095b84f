package privatepg

import (
	"errors"
	"fmt"
	"os"
	"syscall"
)

// tryLock opens a file or folder and locks it, or returns nil if it is locked already. The
// lock lasts until every process that shares the open file has closed it or died.
func tryLock(path string, flags int) (*os.File, error) {
	return openLocked(path, flags, syscall.LOCK_EX)
}

// isLocked reports whether tryLock would find the file locked. Two callers do not see each other.
func isLocked(path string) (bool, error) {
	file, err := openLocked(path, os.O_CREATE, syscall.LOCK_SH)
	if file == nil {
		return err == nil, err
	}
	return false, file.Close()
}

func openLocked(path string, flags, kind int) (*os.File, error) {
	// The folder keeps others out. Its owner must be able to read a file that root has made in it.
	file, err := os.OpenFile(path, os.O_RDONLY|flags, 0o644)
	if err != nil {
		return nil, err
	}
	err = syscall.Flock(int(file.Fd()), kind|syscall.LOCK_NB)
	if err == nil {
		return file, nil
	}
	file.Close()
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, nil
	}
	return nil, fmt.Errorf("lock %s: %w", path, err)
}
