package web_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/web"
)

type fleet struct {
	clusters []admin.Status
	err      error
}

func (f fleet) Statuses(context.Context, string, int) ([]admin.Status, error) {
	return f.clusters, f.err
}

func ExampleNew() {
	response := httptest.NewRecorder()
	web.New(fleet{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	fmt.Println(response.Code, strings.Contains(response.Body.String(), "There are no clusters yet"))
	// Output: 200 true
}

func TestTheFleetPage(t *testing.T) {
	next := &store.PlannedChange{Time: synth.Monday(), From: 4, To: 6, Reason: "<b>ada</b> pinned it"}
	for want, f := range map[string]fleet{
		"2025-01-06 00:00 UTC: from 4 to 6</strong>, because &lt;b&gt;ada": {clusters: []admin.Status{{Name: "shop", Report: &store.Report{Next: next}}}},
		"is never acted on":            {clusters: []admin.Status{{Report: &store.Report{Historical: true}}}},
		`<span class="tag">generated<`: {clusters: []admin.Status{{Generated: true}}},
		"More clusters":                {clusters: slices.Repeat([]admin.Status{{Name: "shop"}}, 101)},
		"cannot be read":               {err: errors.New("down")},
	} {
		response := httptest.NewRecorder()
		web.New(f).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
		if !strings.Contains(response.Body.String(), want) || (response.Code == http.StatusOK) != (f.err == nil) {
			t.Errorf("%q is missing from the answer %d:\n%.2000s", want, response.Code, response.Body)
		}
	}
}
