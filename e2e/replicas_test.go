//go:build e2e

// Package e2e drives the headroom program against a real primary, real replicas, HAProxy and
// pgbench. It takes minutes of real time, so only 'make test-e2e' runs it.
package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/testbed"
)

// A replica is taken to be full at 16% of a core, so that a small machine can need three.
const configuration = `
connections:
  - name: lab
    local:
      primary: %s
      password: {env: REPLICATION_PASSWORD}
      dir: %s
      user: %s
      haproxy_socket: %s
      backend: readers
clusters:
  - name: lab
    mode: auto
    model: seasonal
    step: 1m
    cron: "@every 10s"
    check_every: 5s
    source: {local: {connection: lab}, poll_every: 5s}
    provider: {local: {connection: lab}}
    policy: {capacity: 16, target: 0.5, min: 1, max: 3, lead: 0s, hold: 0s, warmup: 0s, change_cost: 0}
`

// script reads, and spends a few milliseconds of CPU.
const script = `\set aid random(1, 90000)
SELECT current_setting('cluster_name'), sum(length(md5(filler || aid))) FROM pgbench_accounts WHERE aid BETWEEN :aid AND :aid + 5000;
`

// Transactions a second. Writes go to the primary all the while.
const quiet, busy = 2, 120

type bench struct {
	*testing.T
	bin          string
	rate         atomic.Int64
	done, failed atomic.Int64
}

func (b *bench) command(address string, arguments ...string) *exec.Cmd {
	host, port, _ := net.SplitHostPort(address)
	cmd := exec.Command(filepath.Join(b.bin, "pgbench"), append(arguments, "-h", host, "-p", port, "-U", "postgres", "postgres")...)
	cmd.Env = []string{"PGPASSWORD=" + testbed.Password, "PGSSLMODE=disable", "LC_ALL=C"}
	return cmd
}

var processed = regexp.MustCompile(`actually processed: (\d+)`)

// drive runs pgbench again and again, so that clients hold their connections for seconds, as a pool does.
func (b *bench) drive(address string, arguments func() []string) (stop func()) {
	var stopping atomic.Bool
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for !stopping.Load() {
			output, err := b.command(address, append(arguments(), "--no-vacuum", "--time=8")...).CombinedOutput()
			match := processed.FindSubmatch(output)
			if err != nil || match == nil || regexp.MustCompile(`failed transactions: [1-9]|error|aborted`).Match(output) {
				b.failed.Add(1)
				b.Errorf("pgbench has failed (%v):\n%s", err, output)
				return
			}
			count, _ := strconv.Atoi(string(match[1]))
			b.done.Add(int64(count))
		}
	}()
	return func() { stopping.Store(true); <-stopped }
}

func TestReplicasFollowTheLoadAndNoQueryFails(t *testing.T) {
	headroom := os.Getenv("HEADROOM_PROGRAM")
	if headroom == "" {
		t.Fatal("HEADROOM_PROGRAM is not set: run 'make test-e2e'")
	}
	t.Setenv("REPLICATION_PASSWORD", testbed.Password)
	primary, dir, replicas, listen := testbed.StartPostgres(t), t.TempDir(), testbed.Dir(t), testbed.Address(t)
	proxy, b := testbed.StartHAProxy(t, primary, 3), &bench{T: t, bin: primary.BinDir}
	t.Cleanup(func() { primary.StopReplicas(replicas) })
	if output, err := b.command(primary.Address, "--initialize").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	data := "--data-dir=" + filepath.Join(dir, "data")
	config := "--config=" + testbed.File(t, dir, "headroom.yaml", fmt.Sprintf(configuration, primary.URL, replicas, testbed.User, proxy.Socket))
	run := func(arguments ...string) string {
		output, err := exec.Command(headroom, append(arguments, data)...).CombinedOutput()
		if err != nil || strings.Contains(string(output), testbed.Password) {
			t.Errorf("headroom %v: %v:\n%s", arguments, err, output)
		}
		return string(output)
	}
	testbed.Start(t, exec.Command(headroom, "serve", "--listen", listen, data, config))

	b.rate.Store(quiet)
	reads := testbed.File(t, dir, "reads.sql", script)
	stopReads := b.drive(proxy.Address, func() []string { return []string{"--file", reads, "--client=6", fmt.Sprint("--rate=", b.rate.Load())} })
	stopWrites := b.drive(primary.Address, func() []string { return []string{"--builtin=simple-update", "--rate=5"} })
	defer stopReads()
	defer stopWrites()
	await := func(count int) {
		started := time.Now()
		testbed.Await(t, fmt.Sprint(count, " replicas"), 5*time.Minute, func() bool {
			folders, _ := filepath.Glob(filepath.Join(replicas, "headroom?"))
			return t.Failed() || len(folders) == count && atRest(listen, count)
		})
		var streaming int
		testbed.Must(t, testbed.Query(primary.Address, `SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'`, &streaming))
		if t.Logf("%d streaming after %s", streaming, time.Since(started).Round(time.Second)); streaming != count {
			t.Fatalf("want %d\n%s", count, run("audit", "lab"))
		}
	}

	await(1)
	b.rate.Store(busy)
	await(3)
	for _, address := range proxy.Slots {
		testbed.Await(t, "clients on "+address, time.Minute, func() bool {
			var clients int
			return testbed.Query(address, `SELECT count(*) FROM pg_stat_activity WHERE application_name = 'pgbench'`, &clients) == nil && clients > 0
		})
	}
	b.rate.Store(quiet)
	await(1)
	t.Log("\n" + run("check", "lab", config))
	stopReads()
	stopWrites()
	t.Logf("%d transactions, %d failed runs\n%s", b.done.Load(), b.failed.Load(), run("audit", "lab", "--kind=operation"))
}

// atRest reports whether Headroom sees so many nodes ready, and has no change under way.
func atRest(address string, nodes int) bool {
	response, err := http.Get("http://" + address + "/api/v1/clusters/lab")
	if err != nil {
		return false
	}
	defer response.Body.Close()
	var status struct {
		Operation *struct{}
		Report    struct{ Decision struct{ Ready int } }
	}
	return json.NewDecoder(response.Body).Decode(&status) == nil && status.Operation == nil && status.Report.Decision.Ready == nodes
}
