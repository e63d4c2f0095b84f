package local

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
	"github.com/headroomdb/headroom/internal/testbed"
)

// bed is a real HAProxy with one real replica behind it. Its pg_basebackup waits for the file
// "go", and fails while there is a file "fail".
type bed struct {
	*testing.T
	config  Config
	primary testbed.Postgres
	proxy   testbed.HAProxy
}

func newBed(t *testing.T, primary testbed.Postgres) bed {
	bin := testbed.Dir(t)
	testbed.Must(t, os.Symlink(filepath.Join(primary.BinDir, "postgres"), filepath.Join(bin, "postgres")))
	testbed.File(t, bin, "pg_basebackup", fmt.Sprintf(`#!/bin/sh
		until [ -e %[1]s/go ] || [ ! -d %[1]s ]; do sleep 0.2; done
		[ -e %[1]s/fail ] && { echo "no space left on device"; exit 1; }
		exec %[2]s/pg_basebackup --no-sync "$@"`, bin, primary.BinDir))
	b := bed{T: t, primary: primary, proxy: testbed.StartHAProxy(t, primary, 5)}
	b.config = Config{
		Primary: primary.URL, Password: conformance.Fixed(testbed.Password), Dir: testbed.Dir(t), BinDir: bin, User: testbed.User,
		HAProxySocket: b.proxy.Socket, Backend: "readers",
	}
	t.Cleanup(func() { primary.StopReplicas(b.config.Dir) })
	b.scale(1)
	b.settle()
	return b
}

func (b bed) open() dbadapters.Target { return NewTarget(b.config) }

func (b bed) scale(nodes int) {
	b.Helper()
	testbed.Must(b, b.open().Scale(b.Context(), dbadapters.Request{Nodes: nodes}))
}

func (b bed) status() dbadapters.Status {
	b.Helper()
	status, err := b.open().Status(b.Context())
	testbed.Must(b, err)
	return status
}

func (b bed) settle() {
	b.Helper()
	defer os.Remove(testbed.File(b, b.config.BinDir, "go", ""))
	testbed.Await(b, "the replicas", 2*time.Minute, func() bool {
		status := b.status()
		return status.Ready == status.Requested && status.Draining == 0
	})
}

// nodes asks each replica that serves for its role.
func (b bed) nodes() []conformance.Node {
	nodes := []conformance.Node{{Name: "primary", Writer: true}}
	for i, address := range b.proxy.Slots {
		s, standby := slot{data: filepath.Join(b.config.Dir, fmt.Sprint("headroom", i+1))}, true
		testbed.Must(b, s.load())
		if s.Phase == serving {
			testbed.Must(b, testbed.Query(address, "SELECT pg_is_in_recovery()", &standby))
		}
		if foreign := exists(filepath.Join(s.data, "theirs")); foreign || s.Phase == serving || s.Phase == starting {
			nodes = append(nodes, conformance.Node{Name: address, Writer: !standby, Foreign: foreign})
		}
	}
	return nodes
}

func (b bed) inject(fault conformance.Fault) {
	os.Remove(filepath.Join(b.config.BinDir, "fail"))
	_ = os.Rename(b.proxy.Socket+".away", b.proxy.Socket)
	switch fault {
	case conformance.Throttled:
		testbed.Must(b, os.Rename(b.proxy.Socket, b.proxy.Socket+".away"))
	case conformance.FailStarts:
		testbed.File(b, b.config.BinDir, "fail", "")
	}
}

func TestOnRealPostgresAndHAProxy(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("local replicas need Linux")
	}
	primary := testbed.StartPostgres(t)
	t.Run("conformance", func(t *testing.T) {
		conformance.Run(t, func(t *testing.T) conformance.Provider {
			b := newBed(t, primary)
			return conformance.Provider{
				Open: b.open, Nodes: b.nodes, Settle: b.settle, Inject: b.inject,
				Promote: func() { testbed.Must(t, testbed.Query(b.proxy.Slots[2], "SELECT pg_promote()")) },
				AddForeign: func() {
					dir := filepath.Join(b.config.Dir, "headroom3")
					testbed.Must(t, os.Mkdir(dir, 0o700))
					testbed.File(t, dir, "theirs", "")
				},
			}
		})
	})
	b := newBed(t, primary)
	for _, step := range []func(bed){measures, drains, resumes, checks} {
		step(b)
	}
}

// measures compares the source with the CPU that a backend, which ends meanwhile, says it has used.
func measures(b bed) {
	source, from := NewSource(b.config.Dir), time.Now()
	_, err := source.Samples(b.Context(), from, time.Now())
	testbed.Must(b, err)
	var ticks float64
	started := time.Now()
	testbed.Must(b, testbed.Query(b.proxy.Slots[0], `SELECT f[14]::float8 + f[15]::float8
		FROM (SELECT count(*) FROM (SELECT generate_series(1, 8000000)) s) work (n), string_to_array(pg_read_file('/proc/self/stat', 0, 999 + n % 2), ' ') f`, &ticks))
	time.Sleep(time.Second - time.Since(started))
	samples, err := source.Samples(b.Context(), from.Add(-time.Minute), time.Now())
	if err != nil || len(samples) != 2 || samples[1].Node != "headroom1" {
		b.Fatalf("got %v (%v)", samples, err)
	}
	if measured := samples[1].Value * time.Since(started).Seconds(); ticks < 10 || measured < 0.8*ticks || measured > 1.5*ticks+20 {
		b.Errorf("the source has %.0f ticks, and the backend %.0f", measured, ticks)
	}
}

// drains removes one of two replicas that both have a client.
func drains(b bed) {
	b.scale(2)
	b.settle()
	var clients []*pgx.Conn
	for range 2 {
		conn, err := pgx.Connect(b.Context(), "postgres://postgres:"+testbed.Password+"@"+b.proxy.Address+"/postgres?sslmode=disable")
		testbed.Must(b, err)
		clients = append(clients, conn)
	}
	b.scale(1)
	time.Sleep(5 * lookEvery)
	for range 3 {
		var name string
		if err := testbed.Query(b.proxy.Address, "SHOW cluster_name", &name); err != nil || name != "headroom1" {
			b.Errorf("a new client reaches %q (%v)", name, err)
		}
	}
	if status := b.status(); status.Requested != 1 || status.Draining != 1 {
		b.Errorf("the status is %+v", status)
	}
	for _, conn := range clients {
		testbed.Must(b, conn.Ping(b.Context()))
		conn.Close(b.Context())
	}
	if b.settle(); exists(filepath.Join(b.config.Dir, "headroom2")) {
		b.Error("the replica's folder is still there")
	}
}

// resumes finds a half-made clone, as after a crash, and then replicas that have died.
func resumes(b bed) {
	s := slot{data: filepath.Join(b.config.Dir, "headroom2")}
	testbed.Must(b, os.Mkdir(s.data, 0o700))
	half := testbed.File(b, s.data, "half", "")
	testbed.Must(b, s.save(record{Phase: starting}))
	inspecting := b.config
	inspecting.Inspect = true
	status, err := NewTarget(inspecting).Status(b.Context())
	if time.Sleep(lookEvery); err != nil || status.Requested != 2 || !exists(half) {
		b.Errorf("an inspection gives %+v (%v), and must change nothing", status, err)
	}
	if b.settle(); b.status().Ready != 2 {
		b.Errorf("the status is %+v", b.status())
	}
	b.primary.StopReplicas(b.config.Dir)
	if status := b.status(); status.Requested != 0 || !strings.Contains(status.Failure, "has stopped") {
		b.Errorf("the status is %+v", status)
	}
	b.scale(1)
	if b.settle(); b.status().Ready != 1 || b.status().Failure != "" {
		b.Errorf("the status is %+v", b.status())
	}
}

func checks(b bed) {
	testbed.Must(b, testbed.Query(b.primary.Address, "CREATE ROLE plain LOGIN PASSWORD '"+testbed.Password+"'"))
	for want, change := range map[string]func(*Config){
		"<nil>":                 func(*Config) {},
		"give it REPLICATION":   func(c *Config) { c.Primary = strings.Replace(c.Primary, "postgres@", "plain@", 1) },
		"is a standby":          func(c *Config) { c.Primary = strings.Replace(c.Primary, b.primary.Address, b.proxy.Slots[0], 1) },
		"authentication failed": func(c *Config) { c.Password = conformance.Fixed("wrong") },
		"set bin_dir":           func(c *Config) { c.BinDir = c.Dir },
	} {
		config := b.config
		change(&config)
		if got := fmt.Sprint(NewTarget(config).(dbadapters.Checker).Check(b.Context())); !strings.Contains(got, want) {
			b.Errorf("got %s, want %s", got, want)
		}
	}
}

func ExampleNewSource() {
	// A folder without replicas has no load.
	dir, _ := os.MkdirTemp("", "replicas")
	defer os.Remove(dir)
	fmt.Println(NewSource(dir).Samples(context.Background(), time.Now().Add(-time.Minute), time.Now()))
	// Output: [] <nil>
}
