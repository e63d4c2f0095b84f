package main

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/headroomdb/headroom/internal/federated/protocol"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/series"
)

// headroomProcess returns a process that runs a command line, as the test below does for it.
func headroomProcess(t *testing.T, line string) *exec.Cmd {
	return exec.CommandContext(t.Context(), must(os.Executable()), append([]string{"-test.run=^" + t.Name() + "$", "--"}, strings.Fields(line)...)...)
}

// tap stands between the sites and the coordinator with the coordinator's own key, and so sees all
// that crosses the wire in the clear.
type tap struct {
	client *http.Client
	// arrived holds back the terms until all sites have asked, so that none misses the first round.
	arrived sync.WaitGroup

	mu      sync.Mutex
	address string
	heads   []string
	bodies  [][]byte
	// drop is asked about each request, and may end processes.
	drop func(*http.Request) bool
}

func (p *tap) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	p.mu.Lock()
	p.heads, p.bodies = append(p.heads, fmt.Sprint(r.Method, " ", r.RequestURI, " ", r.Header)), append(p.bodies, body)
	dropped, address := p.drop(r), p.address
	p.mu.Unlock()
	if dropped {
		panic(http.ErrAbortHandler)
	}
	if r.URL.Path == "/v1/terms" {
		p.arrived.Done()
		p.arrived.Wait()
	}
	request := must(http.NewRequestWithContext(r.Context(), r.Method, "https://"+address+r.RequestURI, bytes.NewReader(body)))
	request.Header = r.Header
	response, err := p.client.Do(request)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	defer response.Body.Close()
	w.WriteHeader(response.StatusCode)
	_, _ = io.Copy(w, response.Body)
}

// startCoordinator returns once it listens, with its address and a function that waits for its end.
func startCoordinator(t *testing.T, folder protocol.Folder) (process *os.Process, address string, wait func() (string, error)) {
	cmd := headroomProcess(t, "federate coordinator --site a,b,c --listen 127.0.0.1:0 --rounds 4 --local-steps 2 --round-timeout 3s --dir "+string(folder))
	log := bufio.NewReader(must(cmd.StderrPipe()))
	sure(cmd.Start())
	for address == "" {
		_, address, _ = strings.Cut(must(log.ReadString('\n')), "address=")
	}
	return cmd.Process, strings.Fields(address)[0], func() (string, error) { return string(must(io.ReadAll(log))), cmd.Wait() }
}

// leaks reports whether data holds a sample of demand, as measured or scaled, in binary or as text.
func leaks(data []byte, demand []float64) bool {
	low, width := window.Range(demand[:len(demand)-len(demand)/5])
	for i := 1; i < len(demand); i++ {
		for _, pair := range [][]float64{{demand[i-1], demand[i]}, {(demand[i-1] - low) / width, (demand[i] - low) / width}} {
			forms := [][]byte{[]byte(strconv.FormatFloat(pair[1], 'f', 12, 64)[:10])}
			for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
				// One float32 may equal a weight by chance, but not two in a row.
				forms = append(forms, must(binary.Append(nil, order, pair[1])), must(binary.Append(nil, order, []float32{float32(pair[0]), float32(pair[1])})))
			}
			if pair[1] != math.Round(pair[1]) && slices.ContainsFunc(forms, func(form []byte) bool { return bytes.Contains(data, form) }) {
				return true
			}
		}
	}
	return false
}

func TestAFederationOfProcessesSurvivesKillsAndSendsNoSample(t *testing.T) {
	if flag.NArg() > 0 {
		os.Exit(run(t.Context(), flag.Args(), os.Stdin, os.Stdout, os.Stderr))
	}
	dir := t.TempDir()
	folder := protocol.Folder(filepath.Join(dir, "hub"))
	coordinator, address, wait := startCoordinator(t, folder)
	certificate, trusted := must(folder.Certificate()), x509.NewCertPool()
	trusted.AddCert(certificate.Leaf)
	wire := &tap{address: address, client: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: trusted, ServerName: certificate.Leaf.DNSNames[0]}}}}
	server := httptest.NewUnstartedServer(wire)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	server.StartTLS()
	defer server.Close()

	// Site c dies as it delivers round 2, and the coordinator at the second update of round 3.
	sites, inRound3, firstLog := map[string]*exec.Cmd{}, 0, ""
	wire.mu.Lock()
	wire.drop = func(r *http.Request) bool {
		if r.URL.Path == "/v1/rounds/2" && strings.HasSuffix(r.Header.Get("Authorization"), must(protocol.ReadToken(folder.TokenPath("c")))) {
			return sites["c"].Process.Kill() == nil
		}
		if r.URL.Path != "/v1/rounds/3" {
			return false
		}
		if inRound3++; inRound3 == 2 {
			sure(coordinator.Kill())
			firstLog, _ = wait()
			_, wire.address, wait = startCoordinator(t, folder)
		}
		return inRound3 == 2
	}
	wire.arrived.Add(3)
	var demands [][]float64
	for i, name := range []string{"a", "b", "c"} {
		path, text := filepath.Join(dir, name), siteHistory(uint64(i), 2, false)
		sure(os.WriteFile(path+".csv", []byte(text), 0o600))
		demands = append(demands, must(series.Read(strings.NewReader(text), series.Options{})).Total.Values)
		sites[name] = headroomProcess(t, fmt.Sprintf("federate join %s %s.csv --token-file %s --ca %s --out %s.bin --patience 30s", server.URL, path, folder.TokenPath(name), folder.CertificatePath(), path))
		sites[name].Stderr = t.Output()
		sure(sites[name].Start())
	}
	wire.mu.Unlock()

	for _, name := range []string{"a", "b", "c"} {
		if err := sites[name].Wait(); (err != nil) != (name == "c") {
			t.Fatalf("site %s ended with %v", name, err)
		}
	}
	wire.mu.Lock()
	defer wire.mu.Unlock()
	secondLog, err := wait()
	var rounds []string
	for _, match := range regexp.MustCompile(`round finished" round=(\d) of=4 sites="\[(.*?)\]`).FindAllStringSubmatch(firstLog+secondLog, -1) {
		rounds = append(rounds, match[1]+": "+match[2])
	}
	if err != nil || !slices.Equal(rounds, []string{"1: a b c", "2: a b", "3: a b", "4: a b"}) || !strings.Contains(secondLog, "round=3") {
		t.Fatalf("the coordinator ended with %v after\n%s\n%s", err, firstLog, secondLog)
	}
	final := must(must(timegan.Open(folder.GeneratorPath())).Weights())
	for _, name := range []string{"a.bin", "b.bin"} {
		if !slices.Equal(must(must(timegan.Open(filepath.Join(dir, name))).Weights()), final) {
			t.Errorf("%s is not the coordinator's generator", name)
		}
	}
	wire.checkOnlyWeightsCrossed(t, len(final), demands)
}

func (p *tap) checkOnlyWeightsCrossed(t *testing.T, weights int, demands [][]float64) {
	head := regexp.MustCompile(`^(GET /v1/terms|GET /v1/work|PUT /v1/rounds/\d) map\[Accept-Encoding:\[gzip\] Authorization:\[Bearer \w{26}\] (Content-Length:\[\d+\] )?User-Agent:\[Go-http-client/1.1\]\]$`)
	for i, body := range p.bodies {
		if want := map[bool]int{true: 8 + 4*weights}[strings.HasPrefix(p.heads[i], "PUT")]; !head.MatchString(p.heads[i]) || len(body) != want {
			t.Errorf("%s came with %d bytes, want %d", p.heads[i], len(body), want)
		}
	}
	all := slices.Concat(p.bodies...)
	for i, demand := range demands {
		if leaks(all, demand) {
			t.Errorf("a sample of site %d crossed the wire", i)
		}
		// The search would find a file, or a window as it is trained on.
		training := window.Scale([][]float64{demand}, len(demand)-len(demand)/5).Cut(3, 0, 3)[0]
		if !leaks([]byte(siteHistory(uint64(i), 2, false)), demand) || !leaks(must(binary.Append(nil, binary.LittleEndian, []float32(training))), demand) {
			t.Error("the search for samples is blind")
		}
	}
}
