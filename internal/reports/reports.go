// Package reports writes a plan or a backtest as one HTML file, with the console's charts and
// nothing to fetch. It imports display, charts and studies.
package reports

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"math"
	"os"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/charts"
	"github.com/headroomdb/headroom/internal/display"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/studies"
	"github.com/headroomdb/headroom/series"
)

//go:embed reports.html
var reportsText string

var templates = template.Must(display.Templates().Parse(reportsText))

// File says where a report goes, and names the file or the cluster that it is about.
type File struct{ Path, Subject string }

// Plan writes a plan with the history and the forecast behind it.
func (f File) Plan(outlook charts.Outlook, warnings []string) error {
	const mostSteps = 4032
	outlook.History = outlook.History.Slice(max(0, outlook.History.Len()-mostSteps), outlook.History.Len())
	chart := outlook.Chart()
	chart.NowLabel = "Plan starts"
	return write(f, "Plan", "plan-report", struct {
		charts.Outlook
		Figure   charts.Chart
		Changes  []store.PlannedChange
		Warnings []string
	}{outlook, chart, store.Plan{Plan: outlook.Plan}.PlannedChanges(), warnings})
}

// Replay writes a scaling backtest.
func (f File) Replay(replay studies.Replay) error {
	return write(f, "Scaling backtest", "replay-report", replay)
}

// Comparison writes a forecast backtest, with the best model's forecasts laid over the history.
func (f File) Comparison(comparison studies.Comparison, history series.Series, best []forecasters.Forecast) error {
	joined := forecasters.Forecast{Start: best[0].Start, Step: best[0].Step, Levels: best[0].Levels}
	gap := slices.Repeat([]float64{math.NaN()}, len(joined.Levels))
	for _, forecast := range best {
		// Each forecast is drawn until the next is made.
		at := int(forecast.Start.Sub(joined.Start) / joined.Step)
		for len(joined.Values) < at {
			joined.Values = append(joined.Values, gap)
		}
		joined.Values = append(joined.Values[:at], forecast.Values...)
	}
	load := charts.Load(history.Slice(history.Index(joined.Start), history.Len()), 1)
	load.Filled = false
	return write(f, "Forecast backtest", "comparison-report", struct {
		studies.Comparison
		Figure charts.Chart
	}{comparison, charts.Chart{ID: "forecasts", Title: "Load and its forecasts", Unit: "Load, in the unit of the history", Layers: append(charts.Fan(joined, 1), load)}})
}

func write[Content any](f File, title, name string, content Content) error {
	var body, page bytes.Buffer
	if err := templates.ExecuteTemplate(&body, name, content); err != nil {
		return err
	}
	style, script := display.Asset("*.css"), display.Asset("*.js")
	err := templates.ExecuteTemplate(&page, "report", struct {
		Title, Subject, Policy string
		Style                  template.CSS
		Script                 template.JS
		Body                   template.HTML
	}{
		title, f.Subject, fmt.Sprintf("default-src 'none'; style-src %s; script-src %s", digest(style), digest(script)),
		template.CSS(style), template.JS(script), template.HTML(body.String()),
	})
	if err != nil {
		return err
	}
	return os.WriteFile(f.Path, page.Bytes(), 0o666)
}

// digest names an inline text in a content security policy.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
