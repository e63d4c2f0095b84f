package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/synth"
)

// planningRun runs a command line, split at spaces. It must fail if and only if wantError is set.
func planningRun(t *testing.T, stdin, line, wantError string) (stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	code := run(context.Background(), strings.Fields(line), strings.NewReader(stdin), &out, &errs)
	if (code != 0) != (wantError != "") || !strings.Contains(errs.String(), wantError) || code != 0 && out.Len() > 0 {
		t.Fatalf("%s: exit code %d, with %q on standard error; want %q", line, code, errs.String(), wantError)
	}
	return out.String(), errs.String()
}

// waveHistory returns so many days of a daily cycle from 100 to 300, as CSV.
func waveHistory(days int) string {
	history := synth.Series(days*synth.PerDay, synth.Noisy(1, 0.03, synth.Wave))
	var text strings.Builder
	text.WriteString("timestamp,value\n")
	for i, v := range history.Values {
		fmt.Fprintf(&text, "%s,%g\n", history.Time(i).Format(time.RFC3339), 100*v)
	}
	return text.String()
}

func forecastOf(demands ...float64) string {
	text := "time,q0.9\n"
	for i, demand := range demands {
		text += fmt.Sprintf("%s,%g\n", synth.Monday().Add(time.Duration(i)*synth.Step).Format(time.RFC3339), demand)
	}
	return text
}

func plannedNodes(t *testing.T, text string) (nodes []int) {
	t.Helper()
	var plan controller.Plan
	if err := json.Unmarshal([]byte(text), &plan); err != nil {
		t.Fatal(err)
	}
	for _, step := range plan.Steps {
		nodes = append(nodes, step.Nodes)
	}
	return nodes
}

func writePolicyFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "policy.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestPlanHonoursEachFlag(t *testing.T) {
	file := writePolicyFile(t, "policy:\n  min: 4\n  max: 5\n  schedules: [{name: sale, min: 6, from: 2025-01-06T00:50:00Z, to: 2025-01-06T01:00:00Z}]")
	for flags, want := range map[string][]int{
		"":                              {2, 2, 7, 2, 2, 2},
		"--target 0.7":                  {2, 2, 6, 2, 2, 2},
		"--capacity 200":                {1, 1, 4, 1, 1, 1},
		"--lead 15m":                    {7, 7, 7, 2, 2, 2},
		"--hold 20m":                    {2, 2, 7, 7, 7, 2},
		"--min 3 --max 5":               {3, 3, 5, 3, 3, 3},
		"--max-out 2":                   {3, 5, 7, 2, 2, 2},
		"--max-in 2":                    {2, 2, 7, 5, 3, 2},
		"--max-in 0":                    {2, 2, 7, 7, 7, 7},
		"--current 9 --change-cost 1.2": {7, 7, 7, 2, 2, 2},
		"--horizon 3":                   {2, 2, 7},
		"--max 8 --policy " + file:      {4, 4, 7, 4, 4, 6},
	} {
		out, _ := planningRun(t, forecastOf(100, 100, 420, 100, 100, 100), "plan --forecast - --format json --lead 0 --hold 0 --change-cost 0 "+flags, "")
		if got := plannedNodes(t, out); !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", flags, got, want)
		}
	}
}

func TestAShortPlanScalesInUnlessAGivenChangeCostForbidsIt(t *testing.T) {
	for flags, want := range map[string][]int{"": {2, 2}, "--change-cost 10": {9, 9}} {
		out, _ := planningRun(t, forecastOf(100, 100), "plan --forecast - --format json --current 9 "+flags, "")
		if got := plannedNodes(t, out); !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", flags, got, want)
		}
	}
}

func TestPlanShowsAShortfallInEveryFormat(t *testing.T) {
	for format, want := range map[string]string{
		"json":  `{"steps":[{"time":"2025-01-06T00:00:00Z","quantile":0.9,"demand":420,"required":7,"nodes":5,"shortfall":2,"reason":"7 nodes are needed, but the maximum is 5"}],`,
		"csv":   "time,quantile,demand,required,nodes,shortfall,reason\n2025-01-06T00:00:00Z,0.9,420,7,5,2,\"7 nodes are needed, but the maximum is 5\"\n",
		"table": "Steps short of nodes: 1 of 1.",
	} {
		out, warnings := planningRun(t, forecastOf(420), "plan --forecast - --max 5 --format "+format, "")
		if !strings.Contains(out, want) || !strings.Contains(warnings, "falls short") {
			t.Errorf("%s: got %q, with warnings %q", format, out, warnings)
		}
	}
}

func TestPlanFromAHistoryAgreesWithPlanFromItsForecast(t *testing.T) {
	history := waveHistory(4)
	forecast, _ := planningRun(t, history, "forecast - --model seasonal --format csv", "")
	for _, flags := range []string{"", "--current 1 --quantile 0.85 --max-out 1", "--levels 0.8,0.99 --thresholds 6"} {
		direct, _ := planningRun(t, history, "plan - --model seasonal --format json "+flags, "")
		piped, _ := planningRun(t, forecast, "plan --forecast - --format json "+flags, "")
		if nodes := plannedNodes(t, direct); direct != piped || len(nodes) != 72 || slices.Max(nodes) < 5 {
			t.Errorf("%q: from the history\n%s\nfrom the forecast\n%s", flags, direct, piped)
		}
	}
}

func TestPlanRefusesBadInput(t *testing.T) {
	const first = "2025-01-06T00:00:00Z"
	good := forecastOf(1, 2)
	for _, c := range []struct{ stdin, flags, want string }{
		{good, "--min 5 --max 2", "--min is 5: it must not be above max, which is 2"},
		{good, "--target 60", "such as 0.6"},
		{good, "--change-cost NaN", "--change-cost is NaN"},
		{good, "--current -1", "--current is -1"},
		{good, "--strategy hpa", "choose robust or adaptive"},
		{good, "--quantile 0.95", "needs the 0.95 quantile"},
		{good, "--step 5m", "rows are 10m0s apart"},
		{good, "history.csv", "either one history file or --forecast"},
		{good, "--policy " + writePolicyFile(t, "policy:\n  maximum: 4"), "line 2: field maximum is unknown"},
		{good, "--policy " + writePolicyFile(t, "policy:\n  hold: -1m"), "policy.yaml: hold is -1m"},
		{good, "--policy " + writePolicyFile(t, "policy:\n  max_out: 0.5"), "line 2: the value `0.5` should be a whole number"},
		{"", "", "it is empty"},
		{"time,q0.9\n", "", "no rows"},
		{waveHistory(1), "", "give a history without --forecast"},
		{"time,q90\n", "", "as in q0.9"},
		{"time,q0.9\nnoon,1\n", "", `line 2: time is "noon"`},
		{"time,q0.9\n" + first + ",NaN\n", "", `line 2: q0.9 is "NaN"`},
		{"time,q0.9,q0.5\n" + first + ",1,2\n", "", "must not cross"},
		{"time,q0.5,q0.99\n" + first + ",1,2\n", "", "add the column q0.9"},
		{good + first + ",3\n", "", "line 4: time is " + first},
	} {
		planningRun(t, c.stdin, "plan --forecast - "+c.flags, c.want)
	}
}
