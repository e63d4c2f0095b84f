// Package web serves the console: a page that lists the clusters and their next changes. It is
// rendered on the server, embedded in the binary, and needs no network. It imports admin.
package web

import (
	"bytes"
	"context"
	"embed"
	"html/template"
	"net/http"
	"time"

	"github.com/headroomdb/headroom/internal/admin"
)

//go:embed fleet.html console.css
var files embed.FS

var fleetPage = template.Must(template.New("fleet.html").Funcs(template.FuncMap{
	"clock": func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") },
}).ParseFS(files, "fleet.html"))

const pageSize = 100

// Fleet is where the console reads the clusters.
type Fleet interface {
	Statuses(ctx context.Context, after string, limit int) ([]admin.Status, error)
}

// New returns the console's handler.
func New(fleet Fleet) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /console.css", http.FileServerFS(files))
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		var page struct {
			Clusters []admin.Status
			Next     string
			Failed   bool
		}
		status := http.StatusOK
		clusters, err := fleet.Statuses(r.Context(), r.URL.Query().Get("after"), pageSize+1)
		switch {
		case err != nil:
			page.Failed, status = true, http.StatusServiceUnavailable
		case len(clusters) > pageSize:
			page.Clusters, page.Next = clusters[:pageSize], clusters[pageSize-1].Name
		default:
			page.Clusters = clusters
		}
		var html bytes.Buffer
		if err := fleetPage.Execute(&html, page); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.WriteHeader(status)
		_, _ = html.WriteTo(w) // The browser has gone.
	})
	return mux
}
