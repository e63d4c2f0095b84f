package local

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
)

type phase string

const (
	free     phase = ""
	starting phase = "starting"
	serving  phase = "serving"
	leaving  phase = "leaving"
	failed   phase = "failed"
)

// record is the file that makes a slot's folder Headroom's.
type record struct {
	Phase   phase  `json:"phase"`
	Failure string `json:"failure,omitempty"`
}

// slot is a server of the backend, and the replica behind it if there is one.
type slot struct {
	server
	record
	// data is the replica's folder. Its record, lock and log lie beside it.
	data string
	// promoted says that the replica has become a writer.
	promoted bool
}

func (c Config) slots(ctx context.Context) ([]slot, error) {
	servers, err := c.servers(ctx)
	if err != nil {
		return nil, err
	}
	slots := make([]slot, len(servers))
	for i, server := range servers {
		slots[i] = slot{server: server, data: filepath.Join(c.Dir, server.name)}
		if err := slots[i].load(); err != nil {
			return nil, err
		}
	}
	return slots, nil
}

func (s *slot) load() error {
	s.record = record{}
	text, err := os.ReadFile(s.data + ".json")
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil {
		err = json.Unmarshal(text, &s.record)
	}
	if err != nil {
		return fmt.Errorf("read the state of %s: %w", s.name, err)
	}
	if s.Phase != serving {
		return nil
	}
	s.promoted = s.writable()
	if pid, _ := postmaster(s.data); pid == 0 && s.promoted {
		// Its folder may hold writes, so it is no longer Headroom's to clear.
		s.record = record{}
	} else if pid == 0 {
		s.record = record{Phase: failed, Failure: "Postgres has stopped; see " + s.data + ".log"}
	}
	return nil
}

// writable reports whether the folder of a replica that has served is no longer a standby's.
func (s slot) writable() bool {
	return exists(filepath.Join(s.data, "PG_VERSION")) && !exists(filepath.Join(s.data, "standby.signal"))
}

// save replaces the record in one step.
func (s slot) save(r record) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	draft, err := os.OpenFile(s.data+".draft", os.O_WRONLY|os.O_CREATE|os.O_TRUNC|os.O_SYNC, 0o644)
	if err != nil {
		return err
	}
	_, err = draft.Write(text)
	if err := errors.Join(err, draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), s.data+".json")
}

// vacant reports whether a new replica would disturb nobody's folder or port.
func (s slot) vacant() bool {
	if s.Phase != failed && (s.Phase != free || exists(s.data)) {
		return false
	}
	listener, err := net.Listen("tcp", s.address.String())
	return err == nil && listener.Close() == nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// postmaster returns the process that serves a folder, or 0, and whether it takes connections.
func postmaster(data string) (pid int, ready bool) {
	text, _ := os.ReadFile(filepath.Join(data, "postmaster.pid")) // Without the file there is no process.
	lines := strings.Split(string(text), "\n")
	pid, err := strconv.Atoi(lines[0])
	if err != nil {
		return 0, false
	}
	// After a reboot, the number may be another process's.
	process, err := procfs.NewProc(pid)
	if err != nil {
		return 0, false
	}
	if arguments, err := process.CmdLine(); err != nil || !slices.Contains(arguments, data) {
		return 0, false
	}
	const statusLine = 7
	return pid, len(lines) > statusLine && strings.TrimSpace(lines[statusLine]) == "ready"
}
