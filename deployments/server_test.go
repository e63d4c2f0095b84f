//go:build deployments

// Package deployments_test runs the real program as the files of this folder would, since the tests
// have no container engine, cluster or systemd. `make test-deployments` and `make test-package` run it.
package deployments_test

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/testbed"
)

const firstToken = "0123456789abcdef0123456789abcdef"

func TestMain(m *testing.M) { pgtest.Main(m) }

// given returns a path that make passes in.
func given(t *testing.T, variable string) string {
	t.Helper()
	if os.Getenv(variable) == "" {
		t.Fatal(variable, "is not set: run make test-deployments")
	}
	return os.Getenv(variable)
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testbed.Must(t, err)
	return string(text)
}

// launch is a command line as a deployment has it.
type launch struct {
	args, env []string
	// mounts are pairs of a path in args and env, and the one that stands for it here.
	mounts []string
}

type server struct {
	*testing.T
	cmd          *exec.Cmd
	address, url string
	client       *http.Client
}

// start runs the program in an empty folder with only the launch's environment, on a free port.
func (l launch) start(t *testing.T, program string) *server {
	t.Helper()
	address := testbed.Address(t)
	here := strings.NewReplacer(append(l.mounts, ":8080", strings.TrimPrefix(address, "127.0.0.1"))...)
	cmd := exec.Command(program)
	cmd.Dir, cmd.Env = t.TempDir(), []string{"PATH=/usr/bin:/bin", "AWS_EC2_METADATA_DISABLED=true"}
	for _, arg := range l.args {
		cmd.Args = append(cmd.Args, here.Replace(arg))
	}
	if !slices.Contains(l.args, "--listen=:8080") {
		cmd.Args = append(cmd.Args, "--listen="+address)
	}
	for _, variable := range l.env {
		cmd.Env = append(cmd.Env, here.Replace(variable))
	}
	testbed.Start(t, cmd)
	return &server{T: t, cmd: cmd, address: address, url: "http://" + address, client: http.DefaultClient}
}

func (s *server) get(path, token string) (status int, body string) {
	s.Helper()
	request, err := http.NewRequestWithContext(s.Context(), http.MethodGet, s.url+path, nil)
	testbed.Must(s, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := s.client.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testbed.Must(s, err)
	return response.StatusCode, string(text)
}

func (s *server) await(path string) {
	s.Helper()
	testbed.Await(s, path, 90*time.Second, func() bool {
		status, _ := s.get(path, "")
		return status == http.StatusOK
	})
}

func (s *server) want(path, token string, status int, part string) string {
	s.Helper()
	got, body := s.get(path, token)
	if got != status || !strings.Contains(body, part) {
		s.Errorf("%s: got %d and %.300q, want %d and %q", path, got, body, status, part)
	}
	return body
}

// wantGuarded checks that the server lets in the first token as an admin, and nobody without one.
func (s *server) wantGuarded() {
	s.Helper()
	s.want("/api/v1/tokens", "", http.StatusUnauthorized, "")
	s.want("/api/v1/tokens", firstToken, http.StatusOK, `"role":"admin"`)
}

// stop ends the server as a supervisor does, which must count as a success.
func (s *server) stop() {
	s.Helper()
	testbed.Must(s, s.cmd.Process.Signal(syscall.SIGTERM))
	testbed.Must(s, s.cmd.Wait())
}
