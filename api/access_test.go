package api

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
)

// bearer creates a token, and returns the header that carries it.
func (c client) bearer(name string, role auth.Role) string {
	c.Helper()
	token, err := c.service.CreateToken(c.Context(), "test", admin.NewToken{Name: name, Role: role, For: controller.Duration(24 * time.Hour)})
	if err != nil {
		c.Fatal(err)
	}
	return "Authorization: Bearer " + token.Secret
}

// with returns a client of another server on the same database.
func (c client) with(change func(*Config)) client {
	config := Config{Service: c.service, Console: http.NotFoundHandler(), Metrics: prometheus.NewRegistry(), Log: slog.New(slog.DiscardHandler)}
	change(&config)
	c.handler = New(config)
	return c
}

// whoMay states the rules apart from the code that keeps them. "" is a caller without a token.
func whoMay(method, id string) []auth.Role {
	among := func(ids string) bool { return slices.Contains(strings.Fields(ids), id) }
	switch {
	case among("get-health get-readiness log-in log-out"):
		return []auth.Role{"", auth.Ingest, auth.Viewer, auth.Operator, auth.Admin}
	case among("push-samples upload-history"):
		return []auth.Role{auth.Ingest, auth.Operator, auth.Admin}
	case among("set-mode pause resume pin unpin approve reject change-policy add-schedule remove-schedule add-exclusion remove-exclusion start-study cancel-study"):
		return []auth.Role{auth.Operator, auth.Admin}
	case method == "get" && !among("list-tokens list-connections"), id == "what-if":
		return []auth.Role{auth.Viewer, auth.Operator, auth.Admin}
	}
	return []auth.Role{auth.Admin}
}

func TestEveryRouteWithNoTokenAndWithEachRole(t *testing.T) {
	c := newClient(t)
	headers := map[auth.Role]string{"": ""}
	for _, role := range auth.Roles() {
		_, headers[role], _ = strings.Cut(c.bearer(string(role), role), ": ")
	}
	type operation struct {
		ID   string    `json:"operationId"`
		Role auth.Role `json:"x-role"`
	}
	var document struct {
		Paths map[string]map[string]operation
	}
	if err := json.Unmarshal(c.want("GET /openapi.json", "", 200, `"bearer"`).Body.Bytes(), &document); err != nil || len(document.Paths) < 30 {
		t.Fatalf("the document has %d paths (%v)", len(document.Paths), err)
	}
	document.Paths["/metrics"] = map[string]operation{"get": {"metrics", auth.Viewer}}
	// Nothing has this name, so an allowed request changes nothing.
	fill := strings.NewReplacer("{name}", "nothing", "{id}", "1", "{kind}", "replay")
	for path, methods := range document.Paths {
		for method, op := range methods {
			for role, header := range headers {
				request, response := httptest.NewRequest(strings.ToUpper(method), "http://localhost"+fill.Replace(path), nil), httptest.NewRecorder()
				request.Header.Set("Authorization", header)
				c.handler.ServeHTTP(response, request)
				may, refusal := slices.Contains(whoMay(method, op.ID), role), http.StatusForbidden
				if role == "" {
					refusal = http.StatusUnauthorized
				}
				if got := response.Code; may && (got == 401 || got == 403 || got >= 500) || !may && got != refusal || may != role.Allows(op.Role) {
					t.Errorf("%s %s, for %s, as %q: got %d %.200s", method, path, op.Role, role, got, response.Body)
				}
			}
		}
	}
}

func TestATokenSignsItsWritesUntilItEnds(t *testing.T) {
	c := newClient(t)
	var ada admin.IssuedToken
	if err := json.Unmarshal(c.want("POST "+tokensPath, `{"name": "ada", "role": "admin"}`, 201, `"secret":"hr_`).Body.Bytes(), &ada); err != nil {
		t.Fatal(err)
	}
	asAda, asGrace := "Authorization: Bearer "+ada.Secret, c.bearer("grace", auth.Operator)
	c.want("GET "+shop, "", 401, "needs a token")
	c.want("PUT "+shop+"/pause", "", 200, `"author":"grace"`, asGrace, "Host: headroom.example.com")
	c.want("PUT "+shop+"/pause", "", 200, `"author":"grace (for ada)"`, asGrace, "Headroom-Author: ada")
	for range 2 {
		c.want("POST "+shop+"/samples", `{"samples": [{"time": "2025-01-09T11:55:00Z", "value": 2}]}`, 200, "", asGrace)
	}
	if trail := c.want("GET /api/v1/audit", "", 200, `"author":"grace","message":"Pushed`, asAda).Body.String(); strings.Count(trail, "Pushed") != 1 {
		t.Errorf("the trail is %s", trail)
	}
	var stored string
	if err := c.store.Pool().QueryRow(c.Context(), `SELECT string_agg(t::text || encode(hash, 'escape'), '') FROM headroom.tokens t`).Scan(&stored); err != nil || strings.Contains(stored, ada.Secret) {
		t.Errorf("the table holds %q (%v)", stored, err)
	}
	c.want("POST "+tokensPath, `{"name": "ada", "role": "viewer"}`, 409, "already", asAda)

	tomorrow := c.with(func(config *Config) {
		config.Service.Now = func() time.Time { return c.service.Now().Add(25 * time.Hour) }
	})
	tomorrow.want("GET "+shop, "", 401, "expired", asGrace)
	c.want("DELETE "+tokensPath+"/grace", "", 204, "", asAda)
	c.want("GET "+shop, "", 401, "revoked", asGrace)

	c.want("DELETE "+tokensPath+"/ada", "", 204, "", asAda)
	c.want("GET /api/v1/audit?kind=access", "", 200, `"author":"ada","message":"Revoked the token grace."`)
	c.with(func(config *Config) { config.Exposed = true }).want("GET "+shop, "", 401, "needs a token")
}

func TestASessionIsASecureCookieThatEnds(t *testing.T) {
	c := newClient(t)
	body := func(header string) string { return `{"token": "` + strings.Fields(header)[2] + `"}` }
	ada := body(c.bearer("ada", auth.Operator))
	logIn := func() string {
		cookie, err := http.ParseSetCookie(c.want("POST "+sessionPath, ada, 200, `"role":"operator"`, "Host: headroom.example.com").Header().Get("Set-Cookie"))
		if err != nil || !cookie.Secure || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || strings.Contains(ada, cookie.Value) {
			t.Fatalf("the cookie is %v (%v)", cookie, err)
		}
		return "Cookie: " + cookie.Name + "=" + cookie.Value
	}
	c.want("POST "+sessionPath, body(c.bearer("agent", auth.Ingest)), 403, "only send load")
	first, second := logIn(), logIn()
	c.want("PUT "+shop+"/pause", "", 200, `"author":"ada"`, first, "Headroom-Author: console")
	c.want("PUT "+shop+"/pause", "", 403, "another origin", first, "Sec-Fetch-Site: cross-site")
	later := c.with(func(config *Config) {
		config.Service.Now = func() time.Time { return c.service.Now().Add(admin.SessionLength) }
	})
	later.want("GET "+shop, "", 401, "", first)
	c.want("DELETE "+sessionPath, "", 204, "", first)
	c.want("GET "+shop, "", 401, "", first)
	c.want("GET "+shop, "", 200, "", second)
	if err := c.service.RevokeToken(c.Context(), "test", "ada"); err != nil {
		t.Fatal(err)
	}
	c.want("GET "+shop, "", 401, "", second)
}

func TestAFloodIsRefusedAndOthersAreNot(t *testing.T) {
	c := newClient(t).with(func(config *Config) { config.RateLimit = 1 })
	ada, grace := c.bearer("ada", auth.Viewer), c.bearer("grace", auth.Viewer)
	for range 1 + burstSeconds {
		c.want("GET "+shop, "", 200, "", ada)
	}
	if c.want("GET "+shop, "", 429, "slow down", ada).Header().Get("Retry-After") == "" {
		t.Error("Retry-After is missing")
	}
	c.want("GET "+shop, "", 200, "", grace)
	for range mostMisses {
		c.want("GET "+shop, "", 401, "unknown", "Authorization: Bearer wrong")
	}
	c.want("POST "+sessionPath, `{"token": "wrong"}`, 429, "wrong token")
	c.want("GET "+shop, "", 200, "", grace)

	c.store.Close()
	c.want("GET "+shop, "", 503, "cannot be reached", grace)
}
