package compat_test

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/loop"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/studies"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/internal/testbed"
)

const day = 24 * time.Hour

var storyStart = synth.Monday().Add(30*day + 8*time.Hour)

const clusters = "/api/v1/clusters"

// story uses Headroom for a quarter of an hour, so that it stores some of everything.
func (s *server) story() (left handover) {
	file, err := config.Load("testdata/headroom.yaml")
	testbed.Must(s.T, err)
	s.webhookDown.Store(true)
	left.Secrets = s.issueTokens()
	s.token = left.Secrets["admin"]
	left.Cookie, _, _ = strings.Cut(s.send("POST /api/v1/session", `{"token": "`+s.token+`"}`, "Accept", "*/*").Header().Get("Set-Cookie"), ";")

	testbed.Must(s.T, s.Declare(s.Context(), store.FromConfig, file.Clusters))
	testbed.Must(s.T, s.DeclareRetention(s.Context(), *file.Retention))
	s.call("POST "+clusters, `{"name": "reports", "mode": "approve", "model": "linear", "horizon": 12, "params": ["profile=shape"],
		"policy": {"strategy": "adaptive", "max": 12}, "provider": {"simulated": {"nodes": 4}}}`)
	s.call("POST "+clusters, `{"name": "archive", "model": "seasonal", "step": "1h", "horizon": 6, "calibration": "padding", "nodes": 3}`)
	s.call("POST "+clusters, `{"name": "gone"}`)
	s.call("DELETE "+clusters+"/gone", "")
	s.call("POST "+clusters+"/shop/history", export(1, storyStart, 3*day, synth.Step))
	s.call("POST "+clusters+"/reports/history", export(2, storyStart, 2*day, synth.Step))
	s.call("POST "+clusters+"/archive/history", export(3, storyStart.Add(-10*day), 20*day, time.Hour))
	s.call("POST "+clusters+"/reports/samples", fmt.Sprintf(`{"samples": [{"time": %q, "value": 240}]}`, storyStart.Format(time.RFC3339)))
	s.call("PUT "+clusters+"/orders/pin", `{"nodes": 2, "for": "24h", "reason": "sale"}`)
	s.settle()

	s.pass(12)
	s.call("PUT "+clusters+"/orders/pause", `{"for": "24h", "reason": "upgrade"}`)
	s.call(s.proposal()+"/reject", `{"reason": "too dear"}`)
	s.call("PUT "+clusters+"/reports/pin", `{"nodes": 11, "for": "2h"}`)
	s.pass(3)
	s.call("POST "+clusters+"/archive/studies/replay", "")
	s.call("POST "+clusters+"/archive/studies/comparison", `{"models": ["seasonal", "linear"]}`)
	for worked := true; worked; {
		worked, err = studies.Runner{Store: s.Store, Now: s.Now, Log: s.log}.RunOnce(s.Context())
		testbed.Must(s.T, err)
	}
	s.settle()
	left.Now = s.Now()
	return left
}

// issueTokens returns the secrets by name. Each role has one, and one more is revoked.
func (s *server) issueTokens() map[string]string {
	secrets := map[string]string{}
	for _, token := range [][2]string{{"admin", "admin"}, {"operator", "operator"}, {"viewer", "viewer"}, {"ingest", "ingest"}, {"revoked", "admin"}} {
		var issued admin.IssuedToken
		testbed.Must(s.T, json.Unmarshal(s.call("POST /api/v1/tokens", fmt.Sprintf(`{"name": %q, "role": %q, "for": "720h"}`, token[0], token[1])), &issued))
		secrets[token[0]] = issued.Secret
		s.token = secrets["admin"]
	}
	s.call("DELETE /api/v1/tokens/revoked", "")
	return secrets
}

// proposal returns the route of the operation of reports that awaits approval.
func (s *server) proposal() string {
	s.Helper()
	op := s.status("reports").Operation
	if op == nil || op.State != store.OpProposed {
		s.Fatalf("reports should have a proposal, and has %+v", op)
	}
	return fmt.Sprintf("POST %s/reports/operations/%d", clusters, op.ID)
}

// export returns a history file with a gap in it.
func export(seed uint64, end time.Time, span, step time.Duration) string {
	load, text := demand(seed), "timestamp,value\n"
	for t := end.Add(-span); t.Before(end); t = t.Add(step) {
		if age := end.Sub(t); age < day || age > day+3*time.Hour {
			text += fmt.Sprintf("%s,%g\n", t.Format(time.RFC3339), load(t))
		}
	}
	return text
}

// runUntilEveryTableHasRows starts the job queue, which alone fills some tables, and leaves it running.
func (s *server) runUntilEveryTableHasRows() {
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() {
		stopped <- s.loop.Run(ctx, loop.Duty{Work: store.Works(), Trainers: 1, Grace: 10 * time.Second})
	}()
	s.Cleanup(func() {
		stop()
		testbed.Must(s.T, <-stopped)
	})
	for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(100 * time.Millisecond) {
		empty := s.emptyTables()
		if len(empty) == 0 {
			return
		}
		if time.Now().After(deadline) {
			s.Fatalf("the tables %v have no rows: extend the story in story_test.go, so that later releases are held to them", empty)
		}
	}
}

// emptyTables leaves out those of the job queue, whose jobs can be lost without harm.
func (s *server) emptyTables() (empty []string) {
	rows, _ := s.Store.Pool().Query(s.Context(), `SELECT tablename FROM pg_tables WHERE schemaname = $1 AND tablename NOT LIKE 'river%'`, store.Schema)
	tables, err := pgx.CollectRows(rows, pgx.RowTo[string])
	testbed.Must(s.T, err)
	for _, table := range tables {
		var filled bool
		testbed.Must(s.T, s.Store.Pool().QueryRow(s.Context(), "SELECT EXISTS (SELECT FROM "+pgx.Identifier{store.Schema, table}.Sanitize()+")").Scan(&filled))
		if !filled {
			empty = append(empty, table)
		}
	}
	return empty
}
