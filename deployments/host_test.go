//go:build deployments

package deployments_test

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/testbed"
)

// lines returns the rest of each line that starts with a prefix.
func lines(text, prefix string) (rests []string) {
	for line := range strings.Lines(text) {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			rests = append(rests, strings.TrimSpace(rest))
		}
	}
	return rests
}

func absolute(t *testing.T, path string) string {
	t.Helper()
	path, err := filepath.Abs(path)
	testbed.Must(t, err)
	return path
}

func TestTheUnitServesOnEitherDatabase(t *testing.T) {
	command := strings.Fields(lines(read(t, "systemd/headroom.service"), "ExecStart=")[0])
	// The variable is not set, so systemd would drop the word.
	args := slices.DeleteFunc(command[1:], func(arg string) bool { return arg == "$HEADROOM_FLAGS" })
	shipped := regexp.MustCompile(`(?m)^\w+=.*`).FindAllString(read(t, "systemd/headroom.env"), -1)
	for name, env := range map[string][]string{"private": shipped, "own": {"HEADROOM_DATABASE_URL=" + pgtest.EmptyURL(t)}} {
		t.Run(name, func(t *testing.T) {
			state := t.TempDir()
			s := launch{args: args, env: env, mounts: []string{"/etc/headroom", absolute(t, "."), "/var/lib/headroom", state}}.start(t, given(t, "HEADROOM_PROGRAM"))
			s.await("/readyz")
			s.want("/api/v1/clusters", "", http.StatusOK, "clusters")
			s.stop()
			if _, err := os.Stat(filepath.Join(state, "postgres")); (err == nil) != (name == "private") {
				t.Errorf("looking for a private Postgres in the state folder: %v", err)
			}
		})
	}
}

func TestTheExampleInTheConfigurationFileIsValid(t *testing.T) {
	uncommented := regexp.MustCompile(`(?m)^#(\w|  )`).ReplaceAllString(read(t, "headroom.yaml"), "$1")
	wantValid(t, uncommented, "clusters: 1")
}

// wantValid checks a configuration file without serving it, since examples name servers that are not ours.
func wantValid(t *testing.T, config, finding string) {
	t.Helper()
	dir := t.TempDir()
	report := output(t, exec.Command(given(t, "HEADROOM_PROGRAM"), "doctor", "--data-dir", dir, "--config", testbed.File(t, dir, "headroom.yaml", config)))
	if !strings.Contains(report, "is valid ("+finding) {
		t.Errorf("got\n%s\nwant %q", report, finding)
	}
}

func TestTheImagesCommandServesWithAFirstToken(t *testing.T) {
	dockerfile := read(t, "Dockerfile")
	if user := lines(dockerfile, "USER "); len(user) != 1 || !regexp.MustCompile(`^[1-9]\d*:[1-9]\d*$`).MatchString(user[0]) {
		t.Errorf("the user is %q: Kubernetes can tell only from a number that it is not root", user)
	}
	l := launch{env: []string{"HEADROOM_DATABASE_URL=" + pgtest.EmptyURL(t), "HEADROOM_FIRST_TOKEN=" + firstToken}}
	testbed.Must(t, json.Unmarshal([]byte(lines(dockerfile, "CMD ")[0]), &l.args))
	s := l.start(t, given(t, "HEADROOM_PROGRAM"))
	s.await("/readyz")
	s.wantGuarded()
	s.stop()
}

func TestTheImagesContextHoldsEveryPackage(t *testing.T) {
	admitted := lines(read(t, "../.dockerignore"), "!")
	for _, path := range lines(output(t, exec.Command("go", "list", "-deps", "../cmd/headroom")), "github.com/headroomdb/headroom/") {
		if top, _, _ := strings.Cut(path, "/"); !slices.Contains(admitted, top) {
			t.Errorf("the program needs %s: add !%s to .dockerignore", path, top)
		}
	}
}

type composeService struct {
	Command     []string
	Environment map[string]string
	Healthcheck struct{ Test []string }
}

// composeServices has Compose itself check the file and fill it in, which needs no engine.
func composeServices(t *testing.T) map[string]composeService {
	t.Helper()
	cmd := exec.Command("docker", "compose", "config")
	if exec.Command("docker", "compose", "version").Run() != nil {
		cmd = exec.Command(testbed.Program(t, "docker-compose", "docker-compose"), "config")
	}
	cmd.Env = append(os.Environ(), "POSTGRES_PASSWORD=password", "HEADROOM_FIRST_TOKEN="+firstToken)
	var file struct{ Services map[string]composeService }
	testbed.Must(t, yaml.Unmarshal([]byte(output(t, cmd)), &file))
	return file.Services
}

func TestComposesServersStartTogetherOnAnEmptyDatabase(t *testing.T) {
	services, database := composeServices(t), pgtest.EmptyURL(t)
	servers := map[string]*server{}
	for _, name := range []string{"headroom", "training"} {
		l := launch{args: services[name].Command, mounts: []string{"/etc/headroom", absolute(t, "."), "postgres://headroom@postgres/headroom", database}}
		for variable, value := range services[name].Environment {
			l.env = append(l.env, variable+"="+value)
		}
		servers[name] = l.start(t, given(t, "HEADROOM_PROGRAM"))
	}
	for name, s := range servers {
		check := services[name].Healthcheck.Test
		s.await(strings.TrimPrefix(check[len(check)-1], "http://127.0.0.1:8080"))
		s.wantGuarded()
		s.stop()
	}
}
