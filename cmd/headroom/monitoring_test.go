package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/testbed"
)

const monitoring = "../../deployments/monitoring/"

func promtool(t *testing.T, stdin string, args ...string) {
	t.Helper()
	cmd := exec.Command(testbed.Program(t, "promtool", "prometheus"), args...)
	cmd.Stdin = strings.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s", args, err, out)
	}
}

func TestTheAlertRulesFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "rules", "--lint-fatal", monitoring+"alerts.yml")
	promtool(t, "", "test", "rules", monitoring+"alerts_test.yml")
}

func TestTheDashboardsQueriesAreValid(t *testing.T) {
	t.Parallel()
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	sure(json.Unmarshal(must(os.ReadFile(monitoring+"dashboard.json")), &dashboard))
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel_%d_%d, expr: %q}\n", i, j, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"))
		}
	}
	file := filepath.Join(t.TempDir(), "rules.yml")
	sure(os.WriteFile(file, []byte(rules), 0o600))
	if promtool(t, "", "check", "rules", file); strings.Count(rules, "record:") < len(dashboard.Panels)/2 {
		t.Errorf("the queries found are only\n%s", rules)
	}
}

func TestTheRulesTheDashboardAndTheManualNameTheMetricsThatAServerHas(t *testing.T) {
	in := newInstallation(t)
	source := httptest.NewServer(http.NotFoundHandler())
	defer source.Close()
	file := filepath.Join(t.TempDir(), "headroom.yaml")
	text := fmt.Sprintf("clusters:\n  - {name: crm, model: seasonal, provider: {simulated: {nodes: 2}}, policy: {capacity: 1, max: 2}, source: {prometheus: {url: %q, query: up}}}\n", source.URL)
	sure(os.WriteFile(file, []byte(text), 0o600))
	in.serve("--config", file)
	in.want("import - --cluster crm", waveUntil(time.Now()), 0, "crm")
	await(in, "/api/v1/clusters/crm", func(s admin.Status) bool { return len(s.Alerts) > 0 && s.Report.Model.State == "ready" })
	_, body := in.get("/metrics")
	served, name := string(body), regexp.MustCompile(`\b(headroom|process)_[a-z_]+`)

	manual := string(must(os.ReadFile("../../docs/monitoring.md")))
	for _, text := range []string{manual, string(must(os.ReadFile(monitoring + "alerts.yml"))), string(must(os.ReadFile(monitoring + "dashboard.json")))} {
		for _, metric := range name.FindAllString(text, -1) {
			if !regexp.MustCompile(`(?m)^(# TYPE )?` + metric + `[ {]`).MatchString(served) {
				t.Errorf("the server has no metric %s", metric)
			}
		}
	}
	for _, found := range regexp.MustCompile(`# TYPE (headroom_\w+)`).FindAllStringSubmatch(served, -1) {
		if !strings.Contains(manual, "`"+found[1]+"`") {
			t.Errorf("the manual does not list %s", found[1])
		}
	}
	promtool(t, served, "check", "metrics")
}
