package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/federated/simulate"
	"github.com/headroomdb/headroom/internal/synth"
)

// siteHistory returns so many days of a site's CPU use as CSV, and its memory use if asked.
func siteHistory(seed uint64, days int, memory bool) string {
	cpu, used := synth.Series(days*synth.PerDay, synth.Noisy(seed, 0.05, synth.Wave)), synth.Noisy(seed+100, 0.02, synth.Wave)
	var text strings.Builder
	text.WriteString("timestamp,cpu" + map[bool]string{true: ",mem_used"}[memory])
	for i, v := range cpu.Values {
		if fmt.Fprintf(&text, "\n%s,%g", cpu.Time(i).Format(time.RFC3339), 20*v); memory {
			fmt.Fprintf(&text, ",%g", 10*used(cpu.Time(i)))
		}
	}
	return text.String() + "\n"
}

func siteFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "site.csv")
	sure(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestSimulateReadsEachFileOnItsOwnGrid(t *testing.T) {
	var halfHours strings.Builder
	for i, line := range strings.SplitAfter(siteHistory(2, 4, true), "\n") {
		if i == 0 || i%3 == 1 {
			halfHours.WriteString(line)
		}
	}
	quick := "federate simulate --rounds 2 --local-steps 1 --epochs 1 " + siteFile(t, siteHistory(1, 2, true)) + " "
	out, log := planningRun(t, "", quick+siteFile(t, halfHours.String())+" --weighting mmd,size --format json", "")
	report := decoded[simulate.Report](t, out)
	if !strings.HasPrefix(out, `{"rmse":{"p3forecast":`) || report.RMSE.FedProx <= 0 || len(report.Sites) != 2 || len(report.MMD["size"]) != 2 {
		t.Errorf("got %s", out)
	}
	if strings.Count(log, "288 steps of 10m") != 2 || strings.Count(log, "192 steps of 30m") != 2 {
		t.Errorf("it read:\n%s", log)
	}
	out, log = planningRun(t, "", quick+siteFile(t, siteHistory(2, 2, false))+" --epsilon 8", "")
	if !strings.Contains(log, "Using CPU alone") || !strings.Contains(out, "last_value") {
		t.Errorf("got %s\n%s", out, log)
	}
}

func TestAColdStartIsScoredWithAndWithoutTheGenerator(t *testing.T) {
	out, _ := planningRun(t, "", "federate simulate --rounds 1 --local-steps 2 --cold-start 24h --model mlp --horizon 3 --format json "+
		siteFile(t, siteHistory(1, 2, false))+" "+siteFile(t, siteHistory(2, 2, false)), "")
	results := decoded[map[string][]simulate.ColdResult](t, out)["cold_start"]
	for _, r := range results {
		if r.Alone <= 0 || r.Kept == (r.Alone == r.Federated) {
			t.Errorf("got %+v", r)
		}
	}
	if len(results) != 2 {
		t.Errorf("got %s", out)
	}
}

func TestFederateNamesWhatIsWrong(t *testing.T) {
	file, dir := siteFile(t, siteHistory(1, 2, false)), t.TempDir()
	two, hub := "simulate "+file+" "+file, "coordinator --listen 127.0.0.1:0 --dir "+dir
	for line, want := range map[string]string{
		"simulate " + file: "at least two sites",
		"simulate " + file + " " + siteFile(t, siteHistory(1, 1, false)[:2000]): "too little history",
		two + " --weighting best":                    "choose pattern-dtw",
		two + " --preset huge":                       "choose default or paper",
		two + " --rounds 0":                          "rounds is 0",
		two + " --memory-column ram":                 "set --memory-column",
		two + " --clip 1":                            "would not be protected",
		two + " --epsilon 1 --clip 1":                "lower clip below",
		two + " --cold-start 480h":                   "before its test part",
		two + " --model tft":                         "go with --cold-start",
		hub + " --site a":                            "at least two sites",
		hub + " --site a,../b":                       "its own name",
		hub + " --site a,b --quorum 3":               "--quorum is 3",
		hub + " --site a,b --tls-key k":              "together",
		"join hub " + file:                           "--token-file is missing",
		"join hub --token-file " + file:              "either a history file or --cluster",
		"join hub " + file + " --token-file " + file: "does not hold a token",
	} {
		planningRun(t, "", "federate "+line, want)
	}
}
