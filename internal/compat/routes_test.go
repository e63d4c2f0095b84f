package compat_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/testbed"
	"github.com/headroomdb/headroom/web"
)

// openAPI holds the parts of an OpenAPI document that a client depends on.
type openAPI struct {
	Paths      map[string]map[string]operation
	Components struct{ Schemas map[string]*schema }
}

type operation struct {
	OperationID string
	Role        string `json:"x-role"`
	Parameters  []struct {
		Name, In string
		Required bool
		Schema   *schema
	}
	RequestBody message
	Responses   map[string]message
}

type message struct {
	Required         bool
	Content, Headers map[string]struct{ Schema *schema }
}

type schema struct {
	Ref           string `json:"$ref"`
	Type, Default json.RawMessage
	Format        string
	Enum          []json.RawMessage
	Required      []string
	Items         *schema
	Properties    map[string]*schema
}

func (s *server) openAPI() (document openAPI) {
	testbed.Must(s.T, json.Unmarshal(s.call("GET /openapi.json", ""), &document))
	return document
}

func TestRoutes(t *testing.T) {
	t.Parallel()
	s := newServer(t, pgtest.URL(t), storyStart)
	// These two are not in the document.
	lines := []string{"GET /metrics", "GET /openapi.json"}
	for _, route := range lines {
		s.call(route, "")
	}
	document := s.openAPI()
	for route, operations := range document.Paths {
		for method, op := range operations {
			lines = append(lines, op.describe(strings.ToUpper(method)+" "+route)...)
		}
	}
	for name, schema := range document.Components.Schemas {
		lines = append(lines, schema.describe("schema "+name)...)
	}
	compat.Keep(t, "api", lines)
}

// describe puts all that a request requires on one line, since one thing more breaks every client.
func (op operation) describe(route string) []string {
	lines := []string{route, route + " id " + op.OperationID, route + " role " + op.Role}
	var required []string
	for _, p := range op.Parameters {
		if lines = append(lines, p.Schema.describe(route+" "+p.In+" "+p.Name)...); p.Required {
			required = append(required, p.Name)
		}
	}
	if op.RequestBody.Required {
		required = append(required, "body")
	}
	slices.Sort(required)
	lines = append(lines, fmt.Sprint(route, " requires ", required))
	lines = append(lines, op.RequestBody.describe(route+" takes")...)
	for status, response := range op.Responses {
		lines = append(append(lines, route+" answers "+status), response.describe(route+" answers "+status)...)
	}
	return lines
}

func (m message) describe(subject string) (lines []string) {
	for kind, content := range m.Content {
		lines = append(lines, content.Schema.describe(subject+" "+kind)...)
	}
	for name := range m.Headers {
		lines = append(lines, subject+" header "+name)
	}
	return lines
}

func (s *schema) describe(subject string) []string {
	switch {
	case s == nil:
		return nil
	case s.Ref != "":
		return []string{subject + " " + path.Base(s.Ref)}
	}
	kind := strings.NewReplacer(`"`, "", "[", "", "]", "", ",", " or ").Replace(string(s.Type))
	lines := append(s.Items.describe(subject+"[]"), strings.TrimSpace(subject+" "+kind+" "+s.Format))
	if s.Default != nil {
		lines = append(lines, fmt.Sprintf("%s default %s", subject, s.Default))
	}
	for _, value := range s.Enum {
		lines = append(lines, fmt.Sprintf("%s may be %s", subject, value))
	}
	if s.Properties != nil {
		lines = append(lines, fmt.Sprint(subject, " requires ", slices.Sorted(slices.Values(s.Required))))
	}
	for name, property := range s.Properties {
		lines = append(lines, property.describe(subject+"."+name)...)
	}
	return lines
}

var (
	quotedPath = regexp.MustCompile(`"(/[\w/{}$-]*)"`)
	queryKey   = regexp.MustCompile(`Query\.Get[( ]"(\w+)"`)
)

// A ServeMux cannot list its patterns, so it is asked about each path that the console's source mentions.
func TestConsolePages(t *testing.T) {
	t.Parallel()
	s := newServer(t, pgtest.URL(t), storyStart)
	router := web.New(s.Service, s.log).(*http.ServeMux)
	code, _ := filepath.Glob("../../web/*.go")
	pages, _ := filepath.Glob("../../web/pages/*.html")
	var lines []string
	for _, file := range append(code, pages...) {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		text, err := os.ReadFile(file)
		testbed.Must(t, err)
		for _, match := range quotedPath.FindAllStringSubmatch(string(text), -1) {
			if _, pattern := router.Handler(httptest.NewRequest(http.MethodGet, match[1], nil)); strings.HasPrefix(pattern, "GET ") {
				lines = append(lines, pattern)
			}
		}
		for _, match := range queryKey.FindAllStringSubmatch(string(text), -1) {
			lines = append(lines, "query "+match[1])
		}
	}
	compat.Keep(t, "console", lines)
}
