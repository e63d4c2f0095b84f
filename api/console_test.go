package api

import (
	"encoding/json"
	"log/slog"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/studies"
	"github.com/headroomdb/headroom/internal/synth"
)

func planned(t *testing.T) client {
	c := newClient(t)
	c.want("POST "+shop+"/history", waveFile(), 200, "", "Content-Type: text/csv")
	c.settle()
	return c
}

func read[T any](c client, route, body string) (value T) {
	c.Helper()
	if err := json.Unmarshal(c.want(route, body, 200, "").Body.Bytes(), &value); err != nil {
		c.Fatal(err)
	}
	return value
}

func TestWhatIfShowsThePlanThatSavingGives(t *testing.T) {
	c := planned(t)
	const changes = `{"target": 0.4, "max_out": 3, "strategy": "robust", "quantile": 0.99}`
	before, trial := read[store.Plan](c, "GET "+shop+"/plan", ""), read[admin.Trial](c, "POST "+shop+"/what-if", changes)
	if !reflect.DeepEqual(controller.Plan(trial.Current), before.Plan) || trial.Proposed.NodeHours <= before.NodeHours || trial.Policy.Capacity != 1 {
		t.Errorf("the plan is %+v, and the trial %+v", before, trial)
	}
	c.want("GET "+shop+"/settings", "", 200, `"target":0.6`)
	c.want("PATCH "+shop+"/policy", changes, 200, `"max_out":3`, `If-Match: "1"`)
	c.want("PATCH "+shop+"/policy", `{"target": 0.9}`, 412, "changed meanwhile", `If-Match: "1"`)
	c.settle()
	if after := read[store.Plan](c, "GET "+shop+"/plan", ""); !reflect.DeepEqual(controller.Plan(trial.Proposed), after.Plan) {
		t.Errorf("the trial gave %+v, and saving it %+v", trial.Proposed, after.Plan)
	}
	if policy := read[admin.Trial](c, "POST "+shop+"/what-if", `{"max_out": null, "target": null}`).Policy; policy.MaxOut != nil || policy.Target != 0.6 || policy.Quantile != 0.99 {
		t.Errorf("null left %+v", policy)
	}
	for body, part := range map[string]string{`{"quantil": 1}`: "quantil", `{"min": 900}`: "min is 900", `[]`: "object", `null`: "object", `{"lead": "soon"}`: "not a duration"} {
		c.want("POST "+shop+"/what-if", body, 422, part)
	}
}

func TestSchedulesAndExclusionsComeAndGo(t *testing.T) {
	c := planned(t)
	const sale, period = `{"name": "=sale, 50%", "from": "2025-01-09T12:00:00Z", "to": "2025-01-09T15:00:00Z", "min": 30}`, "from=2025-01-07T00:00:00Z&to=2025-01-07T01:00:00Z"
	c.want("POST "+shop+"/schedules", sale, 200, `"min":30`, "Headroom-Author: @ada")
	c.want("POST "+shop+"/schedules", sale, 409, "already")
	c.want("POST "+shop+"/exclusions", `{"from": "2025-01-07T01:00:00+01:00", "to": "2025-01-07T01:00:00Z"}`, 200, `"exclude":[{"from":"2025-01-07T00:00:00Z"`)
	c.want("POST "+shop+"/exclusions", `{"from": "2025-01-07T01:00:00Z"}`, 422, "later to")
	c.settle()
	c.want("GET "+shop+"/plan.csv", "", 200, ",30,30,0,")
	c.want("GET /api/v1/audit.csv?kind=action", "", 200, `,shop,action,'@ada,"Added the schedule ""=sale, 50%""."`)
	c.want("DELETE "+shop+"/exclusions?"+period, "", 200, "")
	c.want("DELETE "+shop+"/exclusions?"+period, "", 404, "does not exclude")
	if settings := c.want("DELETE "+shop+"/schedules?name=%3Dsale,+50%25", "", 200, "").Body.String(); strings.Contains(settings, "sale") || strings.Contains(settings, "exclude") {
		t.Errorf("the settings are %s", settings)
	}
}

func TestPastPlansAreReadByTime(t *testing.T) {
	c := planned(t)
	old := store.Plan{Plan: controller.Plan{Current: 77}, Provenance: store.Provenance{MadeAt: c.service.Now().Add(-time.Hour)}}
	if err := c.store.AddPlan(c.Context(), 1, old); err != nil {
		t.Fatal(err)
	}
	c.want("GET "+shop+"/plans?limit=1", "", 200, `{"made_at":["2025-01-09T12:00:00Z"],"next":"2025-01-09T12:00:00Z"}`)
	c.want("GET "+shop+"/plans?before=2025-01-09T12:00:00Z", "", 200, `{"made_at":["2025-01-09T11:00:00Z"]}`)
	c.want("GET "+shop+"/plan?at=2025-01-09T11:59:00Z", "", 200, `"current":77`)
	c.want("GET "+shop+"/plan?at=2025-01-09T10:59:00Z", "", 404, "a later time")
	c.want("GET "+shop+"/forecast.csv", "", 200, "time,q0.1,q0.2,q0.3,q0.4,q0.5,q0.6,q0.7,q0.8,q0.9,q0.95,q0.99\n2025-01-09T12:00:00Z,")
	c.want("GET "+shop+"/history.csv?days=1", "", 200, "time,value\n2025-01-08T12:00:00Z,3\n")
}

func TestTheFleetPutsTroubleFirstAndCountsSavings(t *testing.T) {
	c := planned(t)
	c.want("POST "+clustersPath, `{"name": "archive"}`, 201, `"level":"idle"`)
	for hours, count := range map[int]store.Count{200: {Nodes: 9, Advised: 2}, 10: {Nodes: 9, Advised: 4}} {
		count.Time = c.service.Now().Add(-time.Duration(hours) * time.Hour)
		if err := c.store.AddCount(c.Context(), 1, count); err != nil {
			t.Fatal(err)
		}
	}
	fleet := read[admin.Fleet](c, "GET /api/v1/fleet", "")
	first := fleet.Clusters[0]
	if first.Name != "shop" || first.Risk.Level != admin.AtRisk || fleet.Matching != 2 || fleet.Levels[admin.AtRisk] != 1 || fleet.Levels[admin.Idle] != 1 {
		t.Fatalf("the fleet is %+v", fleet)
	}
	// The data runs for 84 hours less a step: 74 on two nodes, and the rest on four.
	const hours = 84 - 1.0/6
	if s := first.Saving; !s.Advised || int(s.NodeHours) != 187 || int(s.FixedHours) != int(hours*float64(s.FixedNodes)) || s.FixedNodes < 5 {
		t.Errorf("the saving is %+v", s)
	}
	c.want("GET /api/v1/fleet?offset=1", "", 200, `{"clusters":[{"name":"archive"`)
	c.want("GET /api/v1/fleet?search=ARC&risk=at_risk", "", 200, `{"clusters":[],"matching":0`)
}

func TestCoverageHoldsStoredForecastsAgainstDemand(t *testing.T) {
	c := planned(t)
	c.want("GET "+shop+"/coverage", "", 200, `"forecasts":0`)
	// Of four forecasts, one has a 0.9 quantile under any demand.
	for i, upper := range []float64{0, 100, 100, 100} {
		at := c.service.Now().Add(-time.Duration(i+1) * time.Hour)
		f := store.NewForecast(forecasters.Forecast{Start: at, Step: synth.Step, Levels: []float64{0.5, 0.9}, Values: [][]float64{{0, upper}, {0, 100}}}, nil)
		f.MadeAt = at
		if err := c.store.AddForecast(c.Context(), 1, f); err != nil {
			t.Fatal(err)
		}
	}
	if got := read[admin.Coverage](c, "GET "+shop+"/coverage", ""); got.Forecasts != 4 || got.NextStep[1].Coverage != 0.75 || got.Horizon[1].Coverage != 0.875 {
		t.Errorf("the coverage is %+v", got)
	}
	c.want("GET "+shop+"/attention", "", 404, "no trained TFT")
}

func TestStudiesRunOneAtATimeOffTheRequest(t *testing.T) {
	const replay, comparison = shop + "/studies/replay", shop + "/studies/comparison"
	c := newClient(t)
	c.want("POST "+replay, "", 409, "no history")
	c.want("POST "+shop+"/history", waveFile(), 200, "", "Content-Type: text/csv")
	runner := studies.Runner{Store: c.store, Now: c.service.Now, Log: slog.New(slog.DiscardHandler)}
	work := func(want bool) {
		t.Helper()
		if worked, err := runner.RunOnce(t.Context()); worked != want || err != nil {
			t.Fatalf("worked is %t (%v)", worked, err)
		}
	}
	c.want("POST "+comparison, `{"models": ["oracle"]}`, 422, "unknown")
	c.want("POST "+replay, "", 202, `"state":"waiting"`)
	c.want("POST "+replay, "", 409, "under way")
	c.want("POST "+comparison, `{"models": ["seasonal", "linear"]}`, 202, "")

	// Another server takes the replay, and dies.
	if _, err := c.store.ClaimStudy(t.Context(), c.service.Now(), c.service.Now().Add(time.Minute), ""); err != nil {
		t.Fatal(err)
	}
	work(false)
	runner.Now = func() time.Time { return c.service.Now().Add(time.Minute) }
	work(true)
	c.want("GET "+replay, "", 200, `"problem":"the server that ran it stopped`)
	if got := read[admin.Study](c, "GET "+comparison, "").Comparison; len(got.Models) != 2 || got.Models[0].MeanWQL > got.Models[1].MeanWQL {
		t.Errorf("the comparison is %+v", got)
	}

	c.want("POST "+replay, "", 202, "")
	work(true)
	got := read[admin.Study](c, "GET "+replay, "").Replay
	if own, fixed := got.Scalers[0], got.Scalers[4]; own.Name != "robust" || len(own.Nodes) != len(got.Demand) || own.NodeHours >= fixed.NodeHours {
		t.Errorf("the replay is %+v", got)
	}
	c.want("POST "+replay, "", 202, "")
	c.want("DELETE "+replay, "", 204, "")
	work(false)
}
