package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/tune"
)

const quantileColumns = "q0.1,q0.2,q0.3,q0.4,q0.5,q0.6,q0.7,q0.8,q0.9,q0.95,q0.99"

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func TestForecastPrintsItsColumnsAndExplainsTheDefaultModel(t *testing.T) {
	out, notes := planningRun(t, waveHistory(2), "forecast - --format csv --horizon 12", "")
	lines := strings.Split(strings.TrimSpace(out), "\n")
	if lines[0] != "time,"+quantileColumns || len(lines) != 13 || !strings.HasPrefix(lines[1], "2025-01-08T00:00:00Z,") {
		t.Errorf("got\n%s", out)
	}
	if !strings.Contains(notes, "auto gives linear") {
		t.Errorf("standard error has\n%s", notes)
	}
	out, _ = planningRun(t, waveHistory(2), "forecast - --format json --model seasonal", "")
	if doc := decoded[forecastJSON](t, out); doc.Model != "seasonal" || len(doc.Steps) != 72 || len(doc.Steps[0].Quantiles) != len(doc.Levels) {
		t.Errorf("got %s", out)
	}
}

func TestBacktestForecastFollowsTheProtocol(t *testing.T) {
	path := filepath.Join(t.TempDir(), "forecasts.csv")
	out, _ := planningRun(t, waveHistory(5), "backtest forecast - --model seasonal --format json --out "+path, "")
	// 720 steps: 504 train, and of the 216 left, 25 origins six apart have 72 steps ahead.
	report := decoded[accuracyReport](t, out)
	if m := report.Models[0]; report.Origins != 25 || len(m.Horizons) != 5 || m.MeanWQL > 0.04 || m.MAE > report.LastValue.MAE/5 {
		t.Errorf("got %s", out)
	}
	written, err := os.ReadFile(path)
	lines := strings.Split(strings.TrimSpace(string(written)), "\n")
	if err != nil || len(lines) != 1+25*72 || lines[0] != "origin,time,"+quantileColumns || !strings.HasPrefix(lines[2], "2025-01-09T12:00:00Z,2025-01-09T12:10:00Z,") {
		t.Errorf("wrote %d lines, starting %q: %v", len(lines), lines[:min(3, len(lines))], err)
	}
}

func TestBacktestForecastSetsModelsSideBySide(t *testing.T) {
	out, notes := planningRun(t, waveHistory(1), "backtest forecast - --model seasonal,arima,linear --horizon 6", "")
	if !strings.Contains(out, "arima coverage") || !strings.Contains(out, "seasonal wQL") || !strings.Contains(notes, "Left out linear") {
		t.Errorf("got\n%s\n%s", out, notes)
	}
}

func TestTuneImprovesOnTheStartAndIgnoresTheTestPart(t *testing.T) {
	const line = "tune - --model linear --param shrinkage=1000 --horizon 12 --trials 6 --format json"
	history := waveHistory(6)
	out, _ := planningRun(t, history, line, "")
	result := decoded[tune.Result](t, out)
	if len(result.Trials) != 6 || result.Best.MeanWQL >= result.Trials[0].MeanWQL || strings.Count(strings.Join(result.Best.Params, ","), "shrinkage") != 1 {
		t.Errorf("got %s", out)
	}
	if other, _ := planningRun(t, strings.ReplaceAll(history, "2025-01-11T12:00:00Z,", "2025-01-11T12:00:00Z,9"), line, ""); other != out {
		t.Error("a change in the test part changed the search")
	}
	planningRun(t, history, "forecast - --model linear --param "+strings.Join(result.Best.Params, ","), "")
}

func TestModelsListsHyperparameters(t *testing.T) {
	if out, _ := planningRun(t, "", "models wgan", ""); !strings.Contains(out, "madgrad or adam") || strings.Contains(out, "tft") {
		t.Errorf("got\n%s", out)
	}
}

func TestForecastingCommandsNameWhatIsWrong(t *testing.T) {
	for line, want := range map[string]string{
		"forecast - --model tft --horizon 100":                 "has 144 measured steps (24 hours) and needs 200 (33.3 hours): export a longer span, or leave out --model",
		"forecast - --exclude yesterday":                       "give a start and a later end",
		"forecast - --format xml":                              "choose table, csv or json",
		"backtest forecast -":                                  "44 steps follow the training part",
		"backtest forecast - --stride 0":                       "--stride is 0",
		"backtest forecast - --model all --out f.csv":          "name just one",
		"tune - --model seasonal":                              "no hyperparameter left to search",
		"tune - --model arima --horizon 6 --budget 1ns":        "give a longer --budget",
		"forecast - --calibration none":                        "auto is always calibrated",
		"forecast - --model wgan --param optimizer=sgd,size=8": "it must be madgrad or adam",
	} {
		planningRun(t, waveHistory(1), line, want)
	}
}
