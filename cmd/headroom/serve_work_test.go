package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/pgtest"
)

// logLines keeps what a server logs.
type logLines struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logLines) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func TestServersBehindPgBouncerSplitTheWorkAndLogNoError(t *testing.T) {
	in, log := newInstallation(t), new(logLines)
	in.where, in.log = []string{"--database-url", pgtest.PooledURL(t)}, log
	file := filepath.Join(t.TempDir(), "headroom.yaml")
	text := "retention: {raw_days: 3}\nclusters:\n  - {name: crm, model: seasonal, mode: auto, check_every: 1s, policy: {max: 10, capacity: 1}, provider: {simulated: {nodes: 2}}}\n"
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	stopControl := in.serve("--config", file, "--work", "control,collection", "--log-format", "json")
	in.want("import - --cluster crm", waveUntil(time.Now()), 0, "crm")
	in.want("pin crm 9 --for 1h", "", 0, "pinned at 9")
	await(in, "/api/v1/clusters/crm", func(s admin.Status) bool { return s.Report != nil && s.Report.Decision.Ready == 9 })
	in.want("doctor", "", 0, "no server takes training")
	in.want("doctor", "", 0, "with --work control,collection")

	stopTraining := in.serve("--work", "training", "--log-format", "json")
	await(in, "/api/v1/clusters/crm", func(s admin.Status) bool { return s.Report.Model.State == "ready" })
	in.want("doctor", "", 0, "through a pooler")
	in.want("doctor", "", 0, "raw samples for 3 days, history for 400")
	if _, metrics := in.get("/metrics"); !bytes.Contains(metrics, []byte(`headroom_servers{work="training"} 1`)) || !bytes.Contains(metrics, []byte(`headroom_passes_total{result="ok"} 0`)) {
		t.Errorf("the training server's metrics are\n%s", metrics)
	}
	stopTraining()
	stopControl()

	var scaled bool
	for line := range strings.Lines(log.text.String()) {
		var entry struct {
			Level, Cluster, Outcome string
			To                      int
		}
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Level == "ERROR" {
			t.Errorf("the log has the line %s", line)
		}
		scaled = scaled || entry.Cluster == "crm" && entry.Outcome == "requested" && entry.To == 9
	}
	if !scaled {
		t.Errorf("the log does not tell of the scale-out:\n%s", &log.text)
	}
}

func TestServeRefusesBadWorkAndLogSettings(t *testing.T) {
	in := newInstallation(t)
	in.want("serve --work control,teaching", "", 1, "list any of control, collection and training")
	in.want("serve --work none,control", "", 1, "none alone")
	in.want("serve --work=", "", 1, "--work is")
	in.want("serve --trainers 0", "", 1, "leave training out of --work")
	in.want("serve --shutdown-grace -1s", "", 1, "must not be negative")
	in.want("serve --log-format xml", "", 1, "choose text or json")
	in.want("serve --log-level loud", "", 1, "choose debug")
	for text, message := range map[string]string{
		"retention: {raw_days: 1}":     "retention.raw_days is 1: it must be from 2",
		"retention: {raw_days: 500}":   "history_days is 400: raise that too",
		"retention: {samples_days: 9}": `the key "samples_days" is unknown`,
		"retention: {plan_days: 2w}":   "should be a number",
	} {
		file := filepath.Join(t.TempDir(), "headroom.yaml")
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		in.want("serve --config "+file, "", 1, message)
	}
}
