// Package display holds what the console and the stand-alone reports share: the look, the scripts
// for times and charts, the wording of numbers and times, and the sections that both show.
// It imports charts, studies and store.
package display

import (
	"embed"
	"html/template"
	"io/fs"
	"strings"
	"time"

	"github.com/headroomdb/headroom/internal/charts"
)

//go:embed static sections.html
var files embed.FS

// Asset returns the files that match a pattern, such as "*.css", joined in the order of their names.
func Asset(pattern string) string { return Join(files, "static/"+pattern) }

// Join returns the embedded files that match a pattern, joined in the order of their names.
func Join(from embed.FS, pattern string) string {
	var text strings.Builder
	// Embedded files cannot fail to be listed or read.
	names, _ := fs.Glob(from, pattern)
	for _, name := range names {
		content, _ := from.ReadFile(name)
		text.Write(content)
	}
	return text.String()
}

// Templates returns a new set that holds the shared sections and functions.
func Templates() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"moment": func(t time.Time) template.HTML { return timeTag(t, "moment", t.UTC().Format("2006-01-02 15:04 UTC")) },
		"dated":  func(t time.Time) template.HTML { return timeTag(t, "dated", t.UTC().Format("2006-01-02 15:04 UTC")) },
		"ago":    func(t time.Time) template.HTML { return timeTag(t, "ago", t.UTC().Format("2006-01-02 15:04 UTC")) },
		"prose":  prose, "sentence": sentence, "words": words, "count": count, "amount": amount, "percent": percent,
		"bar": bar, "sparkline": charts.Sparkline, "replayChart": replayChart, "verdict": Verdict, "scalerName": scalerName,
		"div": func(a, b float64) float64 { return a / b },
		"sub": func(a, b float64) float64 { return a - b },
	}).ParseFS(files, "sections.html"))
}
