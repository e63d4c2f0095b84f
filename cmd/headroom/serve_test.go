package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

// TestMain runs the tests, unless the fleet benchmark has started this binary as a server.
func TestMain(m *testing.M) {
	if os.Getenv(fleetClockVariable) != "" {
		serveOnTheFleetClock()
	}
	pgtest.Main(m)
}

// installation is a data folder, and the server on it while one runs.
type installation struct {
	*testing.T
	dir, url string
	// where holds the flags that name the database, and log takes what servers log.
	where []string
	log   io.Writer
}

func newInstallation(t *testing.T) *installation {
	t.Parallel()
	return serialInstallation(t)
}

// serialInstallation is for a test that sets the environment.
func serialInstallation(t *testing.T) *installation {
	dir := filepath.Join(t.TempDir(), "data")
	return &installation{T: t, dir: dir, where: []string{"--data-dir", dir}, log: t.Output()}
}

// want runs a command line on the data folder, and checks its exit code and a part of what it prints.
func (in *installation) want(line, stdin string, code int, part string) {
	in.Helper()
	var out bytes.Buffer
	got := run(in.Context(), append(strings.Fields(line), in.where...), strings.NewReader(stdin), &out, &out)
	if got != code || !strings.Contains(out.String(), part) {
		in.Errorf("%s: got %d and\n%s\nwant %d and %q", line, got, &out, code, part)
	}
}

// serve returns once the server is listening.
func (in *installation) serve(flags ...string) (stop func()) {
	in.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	banner, stdout := io.Pipe()
	code := make(chan int, 1)
	go func() {
		defer stdout.Close()
		code <- run(ctx, slices.Concat([]string{"serve", "--listen", "127.0.0.1:0"}, in.where, flags), nil, stdout, in.log)
	}()
	stop = sync.OnceFunc(func() {
		if cancel(); <-code != 0 {
			in.Error("the server did not stop cleanly")
		}
	})
	in.Cleanup(stop)
	line, _ := bufio.NewReader(banner).ReadString('\n')
	if in.url = regexp.MustCompile(`https?://\S+`).FindString(line); in.url == "" {
		in.Fatal("the server did not start")
	}
	return stop
}

// await reads a path until its answer is done.
func await[T any](in *installation, path string, done func(T) bool) (answer T) {
	in.Helper()
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		var fresh T
		if status, body := in.get(path); status == http.StatusOK && json.Unmarshal(body, &fresh) == nil {
			if answer = fresh; done(answer) {
				return answer
			}
		}
	}
	in.Fatalf("%s stayed at %+v", path, answer)
	return answer
}

func (in *installation) get(path string) (int, []byte) {
	in.Helper()
	response, err := http.Get(in.url + path)
	if err != nil {
		in.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return response.StatusCode, body
}

// waveUntil returns a file with three days of load that end at a time.
func waveUntil(end time.Time) string {
	text := "timestamp,value\n"
	for t := end.Add(-72 * time.Hour).Truncate(synth.Step); t.Before(end); t = t.Add(synth.Step) {
		text += fmt.Sprintf("%s,%.3f\n", t.UTC().Format(time.RFC3339), synth.Wave(t.UTC()))
	}
	return text
}

func TestAnImportGivesAPlanThatSurvivesARestart(t *testing.T) {
	in := newInstallation(t)
	in.want("import - --cluster old --model seasonal", "timestamp,value\n", 1, "")
	in.want("import - --cluster old --min 5 --max 3", waveUntil(synth.Monday()), 1, "--min is 5")
	in.want("import -", "", 1, "--cluster is missing")
	in.want("status", "", 1, "there is no Headroom data")
	if _, err := os.Stat(in.dir); err == nil {
		t.Error("a failed command made a data folder")
	}

	in.want("import - --cluster old --model seasonal --calibration none --capacity 1 --current 3", waveUntil(synth.Monday()), 0, "never acted on")
	stop := in.serve()
	in.want("import - --cluster new --model seasonal --capacity 1", waveUntil(time.Now()), 0, "Created the cluster new")
	in.want("serve --listen 127.0.0.1:0", "", 1, "another 'headroom serve'")
	trained := func(s admin.Status) bool { return s.Report != nil && s.Report.Model.State == "ready" }
	before := await(in, "/api/v1/clusters/old", trained)
	await(in, "/api/v1/clusters/new/plan", func(p store.Plan) bool { return len(p.Steps) == 72 && !p.Historical && p.Model == "seasonal" })
	await(in, "/api/v1/clusters/old/settings", func(c config.Cluster) bool { return c.Calibration == "none" && c.Policy.Capacity == 1 })
	stop()

	in.want("status old", "", 0, "seasonal was trained")
	in.want("import - --cluster old --step 20m", waveUntil(synth.Monday()), 1, "nothing was imported")
	in.want("pause old", "", 0, "old is paused")
	in.serve()
	after := await(in, "/api/v1/clusters/old", func(s admin.Status) bool { return s.Report.Time.After(before.Report.Time) })
	if !trained(after) || !after.Report.Model.TrainedAt.Equal(before.Report.Model.TrainedAt) {
		t.Errorf("the model was %+v and is %+v", before.Report.Model, after.Report.Model)
	}
	plan := await(in, "/api/v1/clusters/old/plan", func(store.Plan) bool { return true })
	if len(plan.Steps) != 72 || !plan.Stale || !plan.Steps[0].Time.Equal(synth.Monday()) || plan.Current != 3 || plan.Steps[71].Nodes < 5 {
		t.Errorf("the plan is %+v", plan)
	}
}

func TestAnOperatorsCommandsReachTheRunningServer(t *testing.T) {
	in := newInstallation(t)
	file := filepath.Join(t.TempDir(), "headroom.yaml")
	text := "clusters:\n  - {name: crm, model: seasonal, mode: approve, check_every: 1s, policy: {max: 10}, provider: {simulated: {nodes: 2}}}\n"
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	in.serve("--config", file)
	proposed := func(s admin.Status) bool { return s.Operation != nil && s.Operation.State == store.OpProposed }

	in.want("doctor --config "+file, "", 0, "its schema is up to date")
	in.want("approve crm", "", 1, "no change of crm awaits approval")
	in.want("pin crm 4", "", 1, "add --for")
	in.want("pin crm 40 --for 1h", "", 1, "outside the bounds")
	in.want("pin crn 4 --for 1h", "", 1, `there is no cluster "crn"`)
	in.want("pin crm 4 --for 1h --author ada", "", 0, "needs 'headroom approve'")
	await(in, "/api/v1/clusters/crm", proposed)
	in.want("reject crm --reason dear", "", 0, "does not go from 2 to 4 nodes")
	in.want("pin crm 5 --for 1h --author ada", "", 0, "pinned at 5 by ada")
	await(in, "/api/v1/clusters/crm", proposed)
	in.want("status", "", 0, "approval_needed")
	in.want("approve crm", "", 0, "goes from 2 to 5 nodes")
	await(in, "/api/v1/clusters/crm", func(s admin.Status) bool { return s.Report.Decision.Ready == 5 })

	in.want("unpin crm", "", 0, "not pinned")
	in.want("pause crm --for 2h --reason upgrade --author =ada", "", 0, "(upgrade)")
	in.want("resume crm", "", 0, "not paused")
	in.want("mode crm manual", "", 1, "choose observe, approve or auto")
	in.want("mode crm observe", "", 0, "crm is in observe mode")
	in.want("mode crm", "", 0, "observe")
	in.want("audit crm --kind action --format csv", "", 0, ",action,'=ada,")
	in.want("audit --kind operation --format json", "", 0, "The change from 2 to 5 nodes is complete")
	in.want("import - --cluster crm --max 20", waveUntil(synth.Monday()), 1, "declared in the configuration file")
}

func TestTheDemoServesEveryFixedRoute(t *testing.T) {
	in := newInstallation(t)
	in.serve("--demo")
	await(in, "/api/v1/clusters/shop/plan", func(p store.Plan) bool { return len(p.Steps) == 72 && !p.Stale && p.Changes > 0 })
	for path, part := range map[string]string{
		"/": "generated", "/static/console.css": "body", "/healthz": "ok", "/readyz": "ok", "/metrics": `headroom_cluster_nodes{cluster="shop"}`,
		"/openapi.json": `"openapi"`, "/api/v1/clusters": `"name":"shop","origin":"demo","generated":true`,
	} {
		if status, body := in.get(path); status != http.StatusOK || !bytes.Contains(body, []byte(part)) {
			t.Errorf("%s: got %d %.300s", path, status, body)
		}
	}
}

func TestServeRefusesABadStart(t *testing.T) {
	in := newInstallation(t)
	in.want("serve --listen 0.0.0.0:0", "", 1, "loopback only")
	in.want("serve --listen 8080", "", 1, "give a host and a port")
	in.want("serve --config "+filepath.Join(t.TempDir(), "none.yaml"), "", 1, "none.yaml")
	in.want("serve --database-url postgres:///headroom", "", 1, "not both")
	in.want("doctor", "", 0, "none yet")
}
