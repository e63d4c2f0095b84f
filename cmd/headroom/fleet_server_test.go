package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/procfs"
)

// fleetClockVariable holds the time at which the benchmark's server begins.
const fleetClockVariable = "HEADROOM_FLEET_CLOCK"

// serveOnTheFleetClock is main, but with a clock that each line of input sets. The benchmark
// can then go from tick to tick without the wait between them.
func serveOnTheFleetClock() {
	var ahead atomic.Int64
	set := func(text string) {
		to, _ := time.Parse(time.RFC3339, text)
		ahead.Store(int64(time.Until(to)))
	}
	set(os.Getenv(fleetClockVariable))
	now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	go func() {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			set(lines.Text())
		}
	}()
	main()
}

// fleetServer is 'headroom serve' in a process of its own.
type fleetServer struct {
	b     *testing.B
	cmd   *exec.Cmd
	clock io.Writer
	url   string
}

func startFleetServer(b *testing.B, dir string, at time.Time, flags ...string) *fleetServer {
	s := &fleetServer{b: b, cmd: exec.Command(os.Args[0], append([]string{"serve", "--listen", "127.0.0.1:0", "--data-dir", dir, "--log-level", "error"}, flags...)...)}
	s.cmd.Env, s.cmd.Stderr = append(os.Environ(), fleetClockVariable+"="+at.Format(time.RFC3339)), os.Stderr
	s.clock = must(s.cmd.StdinPipe())
	banner := must(s.cmd.StdoutPipe())
	sure(s.cmd.Start())
	b.Cleanup(s.stop)
	line, _ := bufio.NewReader(banner).ReadString('\n')
	if s.url = regexp.MustCompile(`http://\S+`).FindString(line); s.url == "" {
		b.Fatal("the server did not start")
	}
	return s
}

func (s *fleetServer) stop() { _, _ = s.cmd.Process.Signal(syscall.SIGTERM), s.cmd.Wait() }

func (s *fleetServer) setClock(to time.Time) { must(fmt.Fprintln(s.clock, to.Format(time.RFC3339))) }

func (s *fleetServer) post(path string, body []byte) error {
	response, err := http.Post(s.url+path, "application/json", bytes.NewReader(body))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode >= 300 {
		return fmt.Errorf("%s: %s", path, answer)
	}
	return err
}

// metric returns the value of one series.
func (s *fleetServer) metric(series string) float64 {
	response, err := http.Get(s.url + "/metrics")
	sure(err)
	defer response.Body.Close()
	found := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (\S+)$`).FindSubmatch(must(io.ReadAll(response.Body)))
	return must(strconv.ParseFloat(string(found[1]), 64))
}

// footprint is what the server and its Postgres have used.
type footprint struct {
	serverSeconds, postgresSeconds float64
	// serverPeak is the most that has been resident. Postgres's processes share memory, so theirs is the proportional set, now.
	serverPeak, postgresBytes uint64
}

func (s *fleetServer) footprint() (f footprint) {
	server := must(procfs.NewProc(s.cmd.Process.Pid))
	f.serverSeconds, f.serverPeak = must(server.Stat()).CPUTime(), must(server.NewStatus()).VmHWM
	family := map[int]bool{server.PID: true}
	for grew := true; grew; {
		grew = false
		for _, p := range must(procfs.AllProcs()) {
			stat, err := p.Stat()
			if err != nil || family[p.PID] || !family[stat.PPID] {
				continue
			}
			const ticksPerSecond = 100
			memory, _ := p.ProcSMapsRollup() // The process may have just ended.
			family[p.PID], grew = true, true
			f.postgresSeconds += stat.CPUTime() + float64(stat.CUTime+stat.CSTime)/ticksPerSecond
			f.postgresBytes += memory.Pss
		}
	}
	return f
}

func must[T any](value T, err error) T {
	sure(err)
	return value
}

func sure(err error) {
	if err != nil {
		panic(err)
	}
}
