// Package web serves the console. Its pages are rendered on the server, embedded in the binary, and
// need no network. They only read: their forms call the REST API, which checks and audits each change.
// The handler belongs behind that of package api, which says who is calling.
// It imports admin, auth, charts and display.
package web

import (
	"bytes"
	"context"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/display"
)

//go:embed pages static
var files embed.FS

// Seconds between a page's refreshes: usually, and while it waits for something.
const calm, eager = 15, 2

type console struct {
	admin.Service
	log    *slog.Logger
	mux    *http.ServeMux
	layout *template.Template
	// assets names this build's styles and scripts, so that browsers may keep them.
	assets string
	failed *template.Template
}

// New returns the console's handler.
func New(service admin.Service, log *slog.Logger) http.Handler {
	c := &console{Service: service, log: log, mux: http.NewServeMux()}
	c.layout = template.Must(display.Templates().Funcs(template.FuncMap{"json": indented}).ParseFS(files, "pages/layout.html", "pages/parts.html"))
	c.failed = c.parse("error")
	c.serveAssets()
	serve(c, "/{$}", "fleet", auth.Viewer, c.fleet)
	serve(c, "/new", "new", auth.Admin, c.onboarding)
	serve(c, "/audit", "audit", auth.Viewer, c.audit)
	serve(c, "/tokens", "tokens", auth.Admin, c.tokens)
	serve(c, "/login", "login", auth.Anyone, c.login)
	serve(c, "/clusters/{name}", "cluster", auth.Viewer, c.overview)
	serve(c, "/clusters/{name}/what-if", "what-if", auth.Viewer, c.whatIf)
	serve(c, "/clusters/{name}/trust", "trust", auth.Viewer, c.trust)
	serve(c, "/clusters/{name}/attention", "attention", auth.Viewer, c.attention)
	serve(c, "/clusters/{name}/operations", "operations", auth.Viewer, c.operations)
	serve(c, "/clusters/{name}/audit", "audit", auth.Viewer, c.audit)
	serve(c, "/clusters/{name}/data", "data", auth.Viewer, c.data)
	serve(c, "/clusters/{name}/settings", "settings", auth.Viewer, c.settings)
	serve(c, "/", "error", auth.Viewer, func(context.Context, *frame) (string, error) {
		return "", &admin.Error{Kind: admin.NotFound, Message: "there is no such page"}
	})
	return c.mux
}

func indented(value any) (string, error) {
	text, err := json.MarshalIndent(value, "", "  ")
	return string(text), err
}

func (c *console) parse(page string) *template.Template {
	return template.Must(template.Must(c.layout.Clone()).ParseFS(files, "pages/"+page+".html"))
}

func (c *console) serveAssets() {
	sum := sha256.New()
	for _, asset := range []struct{ name, kind, text string }{
		{"console.css", "text/css; charset=utf-8", display.Asset("*.css") + display.Join(files, "static/*.css")},
		{"console.js", "text/javascript; charset=utf-8", display.Asset("*.js") + display.Join(files, "static/*.js")},
		{"icon.svg", "image/svg+xml", display.Join(files, "static/icon.svg")},
	} {
		sum.Write([]byte(asset.text))
		c.mux.HandleFunc("GET /static/"+asset.name, func(w http.ResponseWriter, r *http.Request) {
			if w.Header().Set("Content-Type", asset.kind); r.URL.RawQuery == c.assets {
				w.Header().Set("Cache-Control", "max-age=31536000, immutable")
			}
			_, _ = io.WriteString(w, asset.text) // The browser has gone.
		})
	}
	c.assets = fmt.Sprintf("%.6x", sum.Sum(nil))
}

// frame is what every page knows. A page's builder may set Title and Refresh.
type frame struct {
	Page, Title, Assets string
	Refresh             int
	Caller              auth.Caller
	Query               url.Values
	Now                 time.Time
	// Origin is the server's address as the browser has it.
	Origin string
	// Cluster is set on the pages of one.
	Cluster *cluster
}

// Can reports whether the viewer may do what needs a role.
func (f *frame) Can(role auth.Role) bool { return f.Caller.Role.Allows(role) }

// With returns the page's query with pairs of keys and values changed. An empty value removes its key.
func (f *frame) With(pairs ...string) string {
	query := url.Values{}
	maps.Copy(query, f.Query)
	for pair := range slices.Chunk(pairs, 2) {
		if query.Set(pair[0], pair[1]); pair[1] == "" {
			query.Del(pair[0])
		}
	}
	return "?" + query.Encode()
}

// view is what a page's template is given.
type view[Content any] struct {
	*frame
	Content Content
}

func serve[Content any](c *console, path, page string, role auth.Role, build func(context.Context, *frame) (Content, error)) {
	parsed := c.parse(page)
	c.mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
		ctx := r.Context()
		f := &frame{Page: page, Assets: c.assets, Caller: auth.From(ctx), Query: r.URL.Query(), Now: c.Now(), Origin: "http://" + r.Host}
		if r.TLS != nil {
			f.Origin = "https://" + r.Host
		}
		if !f.Can(role) {
			c.turnAway(w, r, f, role)
			return
		}
		var content Content
		err := c.loadCluster(ctx, f, r.PathValue("name"))
		if err == nil {
			content, err = build(ctx, f)
		}
		if err == nil {
			err = render(w, http.StatusOK, parsed, view[Content]{f, content})
		}
		if err != nil && ctx.Err() == nil {
			c.fail(w, f, err)
		}
	})
}

func render[Content any](w http.ResponseWriter, status int, page *template.Template, v view[Content]) error {
	var html bytes.Buffer
	if err := page.ExecuteTemplate(&html, "layout", v); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = html.WriteTo(w) // The browser has gone.
	return nil
}

const unreadable = "Headroom's database cannot be read. Check that it is running; the server's log says more. This page tries again by itself"

func (c *console) turnAway(w http.ResponseWriter, r *http.Request, f *frame, role auth.Role) {
	switch {
	case f.Caller.Unchecked:
		c.apologise(w, f, http.StatusServiceUnavailable, unreadable)
	case f.Caller.Role == "":
		http.Redirect(w, r, "/login?"+url.Values{"next": {r.URL.RequestURI()}}.Encode(), http.StatusSeeOther)
	default:
		c.apologise(w, f, http.StatusForbidden, fmt.Sprintf("this page needs the role %s, and your token has %s: ask an admin for another", role, f.Caller.Role))
	}
}

func (c *console) fail(w http.ResponseWriter, f *frame, err error) {
	switch refusal, refused := errors.AsType[*admin.Error](err); {
	case !refused:
		c.log.Error("a page failed", "page", f.Page, "error", err)
		c.apologise(w, f, http.StatusServiceUnavailable, unreadable)
	case refusal.Kind == admin.NotFound:
		c.apologise(w, f, http.StatusNotFound, refusal.Message)
	default:
		c.apologise(w, f, http.StatusUnprocessableEntity, refusal.Message)
	}
}

func (c *console) apologise(w http.ResponseWriter, f *frame, status int, message string) {
	if f.Page, f.Title, f.Refresh = "error", http.StatusText(status), 0; status == http.StatusServiceUnavailable {
		f.Refresh = calm
	}
	if err := render(w, status, c.failed, view[string]{f, message}); err != nil {
		http.Error(w, message, status)
	}
}

// optional drops the error of a thing that does not exist yet.
func optional[T any](value T, err error) (*T, error) {
	switch {
	case admin.Is(err, admin.NotFound):
		return nil, nil
	case err != nil:
		return nil, err
	}
	return &value, nil
}
