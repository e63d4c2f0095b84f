package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestBacktestScalingComparesAllScalersAndWritesTheChosenOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "timeline.csv")
	out, _ := planningRun(t, waveHistory(5), "backtest scaling - --model seasonal --strategy adaptive --node-price 2 --format json --out "+path, "")
	var report scalingReport
	if err := json.Unmarshal([]byte(out), &report); err != nil || len(report.Scalers) != 8 {
		t.Fatalf("got %s (%v)", out, err)
	}
	timeline, err := os.ReadFile(path)
	rows := strings.Fields(string(timeline))
	if err != nil || len(rows) != 1+216 || rows[0] != "time,nodes" || !strings.HasPrefix(rows[1], "2025-01-09T12:00:00Z,") {
		t.Fatalf("the timeline is %q (%v)", timeline, err)
	}
	nodeSteps := 0
	for _, row := range rows[1:] {
		nodeSteps += int(row[len(row)-1] - '0')
	}
	if chosen := report.Scalers[0]; chosen.Name != "adaptive" || chosen.Money != float64(nodeSteps)/3 {
		t.Errorf("the first scaler is %+v, but the timeline has %d node-steps", chosen, nodeSteps)
	}
}

func TestAStoredClusterReplaysAsItsFileDoes(t *testing.T) {
	const settings = " --model seasonal --capacity 50 --min 5"
	history, cluster := waveHistory(4), " --cluster shop --data-dir "+t.TempDir()
	planningRun(t, history, "import -"+cluster+settings, "")
	fromFile, _ := planningRun(t, history, "backtest scaling - --format json --hold 1h"+settings, "")
	if stored, _ := planningRun(t, "", "backtest scaling --format json --hold 1h"+cluster, ""); stored != fromFile {
		t.Errorf("from the file\n%s\nfrom the store\n%s", fromFile, stored)
	}
	planningRun(t, "", "recommend cpu.csv"+cluster, "either one history file or --cluster")
}

func TestBacktestScalingModes(t *testing.T) {
	for flags, want := range map[string]string{
		"--sweep pairs --once-per-horizon": "adaptive 0.5/0.99",
		"--saturate --format csv":          "\npoint-padded,",
		"--strategy hpa":                   "\nhpa cost ",
	} {
		if out, _ := planningRun(t, waveHistory(3), "backtest scaling - --model seasonal "+flags, ""); !strings.Contains(out, want) {
			t.Errorf("%s: got %s", flags, out)
		}
	}
}

func TestBacktestScalingRefusesBadInput(t *testing.T) {
	for flags, want := range map[string]string{
		"--strategy bold": "choose from robust, adaptive, point",
		"--sweep all":     "choose quantiles, pairs or thresholds",
		"--node-price -1": "--node-price is -1",
		"--max 0":         "--max is 0",
		"--out " + filepath.Join(t.TempDir(), "absent", "t.csv"): "create its folder first",
	} {
		planningRun(t, waveHistory(2), "backtest scaling - --model seasonal "+flags, want)
	}
	short := strings.Join(strings.Split(waveHistory(1), "\n")[:5], "\n")
	planningRun(t, short, "backtest scaling - --model seasonal", "too little history")
	history := writePolicyFile(t, waveHistory(2))
	planningRun(t, "", "backtest scaling "+history+" --out "+history, "the history itself")
}
