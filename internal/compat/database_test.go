package compat_test

import (
	"encoding/csv"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/testbed"
)

// handover is what a later release needs beside the dump.
type handover struct {
	Now time.Time
	// Secrets holds those of the tokens, by name, and Cookie is a session of the console.
	Secrets map[string]string
	Cookie  string
	// Paths are those whose answers were recorded.
	Paths []string
}

func TestDatabase(t *testing.T) {
	t.Parallel()
	compat.Each(t, func(t *testing.T, r compat.Folder) {
		url := pgtest.EmptyURL(t)
		s := newServer(t, url, storyStart)
		left := s.story()
		left.Paths = s.storedPaths()
		s.runUntilEveryTableHasRows()
		r.Write(t, "database/dump.sql.gz", compat.Dump(t, url))
		r.Write(t, "database/answers.json.gz", s.answers(left.Paths))
		r.Write(t, "database/handover.json.gz", compat.JSON(t, left))
	}, func(t *testing.T, r compat.Folder) {
		var left handover
		testbed.Must(t, json.Unmarshal(r.Read(t, "database/handover.json.gz"), &left))
		url := pgtest.EmptyURL(t)
		compat.Execute(t, url, string(r.Read(t, "database/dump.sql.gz")))
		s := newServer(t, url, left.Now)
		s.token = left.Secrets["admin"]
		const rounding = 1e-9
		r.Compare(t, "database/answers.json.gz", s.answers(left.Paths), rounding)
		s.wantLogins(left)
		s.wantControlToGoOn()
	})
}

// storedPaths returns each path of the API that reads what is stored, for each cluster that has it.
func (s *server) storedPaths() []string {
	paths := []string{clusters, "/api/v1/tokens", "/api/v1/audit?limit=1000", "/api/v1/audit.csv"}
	for route, operations := range s.openAPI().Paths {
		computed := strings.HasSuffix(route, "/attention") || strings.HasSuffix(route, "/desired")
		if _, readable := operations["get"]; !readable || computed || !strings.HasPrefix(route, clusters+"/") {
			continue
		}
		if strings.Contains(route, "/history") {
			route += "?days=400"
		}
		before := len(paths)
		for _, name := range []string{"shop", "reports", "orders", "archive"} {
			for _, kind := range []string{"replay", "comparison"} {
				path := strings.NewReplacer("{name}", name, "{kind}", kind).Replace(route)
				if !slices.Contains(paths, path) && s.send("GET "+path, "", "Authorization", "Bearer "+s.token).Code == http.StatusOK {
					paths = append(paths, path)
				}
			}
		}
		if len(paths) == before {
			s.Errorf("no cluster has anything at %s: extend the story in story_test.go", route)
		}
	}
	slices.Sort(paths)
	return paths
}

// answers returns one JSON document with the answer at each path, and the retention, which has none.
func (s *server) answers(paths []string) []byte {
	retention, err := s.Store.Retention(s.Context())
	testbed.Must(s.T, err)
	answers := map[string]any{"retention": retention}
	for _, path := range paths {
		body := s.call("GET "+path, "")
		if strings.Contains(path, ".csv") {
			answers[path] = s.table(string(body))
			continue
		}
		var answer any
		testbed.Must(s.T, json.Unmarshal(body, &answer))
		answers[path] = withoutRisk(answer)
	}
	return compat.JSON(s.T, answers)
}

// table keys each row's cells by their column's number, so that a release may add columns at the end.
func (s *server) table(text string) (table []map[int]string) {
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	testbed.Must(s.T, err)
	for _, row := range rows {
		cells := map[int]string{}
		for i, cell := range row {
			cells[i+1] = cell
		}
		table = append(table, cells)
	}
	return table
}

// withoutRisk drops the part of a status that is judged at each request, and not stored.
func withoutRisk(answer any) any {
	if object, ok := answer.(map[string]any); ok {
		delete(object, "risk")
		list, _ := object["clusters"].([]any)
		for _, status := range list {
			withoutRisk(status)
		}
	}
	return answer
}

func (s *server) wantLogins(left handover) {
	for name, want := range map[string]string{
		"admin": `"role":"admin"`, "operator": `"role":"operator"`, "viewer": `"role":"viewer"`, "ingest": `"status":403`, "revoked": `"status":401`,
	} {
		if got := s.send("POST /api/v1/session", `{"token": "`+left.Secrets[name]+`"}`, "Accept", "*/*").Body.String(); !strings.Contains(got, want) {
			s.Errorf("the token %s: got %s, want %s", name, got, want)
		}
	}
	for _, page := range []string{"/", "/clusters/shop", "/clusters/shop/audit", "/clusters/archive/trust", "/clusters/reports/operations"} {
		if got := s.send("GET "+page, "", "Cookie", left.Cookie).Code; got != http.StatusOK {
			s.Errorf("the page %s: the stored session got %d", page, got)
		}
	}
}

// wantControlToGoOn runs the loop up to the next tick, which must rest on what was stored.
func (s *server) wantControlToGoOn() {
	s.readers.Store(1)
	orders, err := s.Cluster(s.Context(), "orders")
	testbed.Must(s.T, err)
	if status, err := s.target(orders).Status(s.Context()); err != nil || status.Requested != 2 || status.Fewest != 1 {
		s.Errorf("the reader that Headroom added to orders is not known as its own: %+v, %v", status, err)
	}

	shop, reports := s.status("shop"), s.status("reports")
	s.call(s.proposal()+"/approve", "")
	s.elapsed.Add(int64(shop.NextTick.Sub(s.Now())))
	// One round only: a model that has failed to load must not be trained anew before it is looked at.
	_, err = s.loop.RunOnce(s.Context())
	testbed.Must(s.T, err)
	for name, before := range map[string]*store.Report{"shop": shop.Report, "reports": reports.Report} {
		settings, _, err := s.Settings(s.Context(), name)
		testbed.Must(s.T, err)
		forecast, err := s.ForecastAt(s.Context(), name, time.Time{})
		testbed.Must(s.T, err)
		model := s.status(name).Report.Model
		if !forecast.MadeAt.Equal(s.Now()) || forecast.Model != settings.Model || model.State != "ready" || !model.TrainedAt.Equal(before.Model.TrainedAt) {
			s.Errorf("the stored %s of %s did not serve the next tick: the forecast of %s is by %s, and %s", settings.Model, name, forecast.MadeAt, forecast.Model, model.Summary)
		}
	}

	// This is the longest wait between two attempts to deliver an alert.
	s.pass(15)
	if got := s.status("reports").Report.Decision.Ready; got != reports.Operation.To {
		s.Errorf("the stored proposal for %d nodes was approved, and reports has %d", reports.Operation.To, got)
	}
	if after := s.status("shop"); !after.FirstSample.Equal(shop.FirstSample) || !after.LastSample.After(shop.LastSample) {
		s.Errorf("the source of shop was not read on from where it stopped: its samples run from %s to %s", after.FirstSample, after.LastSample)
	}
	if s.delivered.Load() == 0 {
		s.Error("the alerts that the webhook had not taken were never delivered")
	}
	if got := s.readers.Load(); got != 1 {
		s.Errorf("orders is paused and pinned, and %d more readers were ordered", got-1)
	}
}
