package loop

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

// shortest keeps as little as is allowed.
var shortest = config.Retention{RawDays: 2, HistoryDays: 35, PlanDays: 7, RoutineAuditDays: 1, AuditDays: 35}

func (w *world) observed(name string) store.Cluster {
	settings := config.NewCluster(name)
	settings.Model, settings.Calibration = "seasonal", "none"
	w.did(w.Create(w.Context(), "ada", settings))
	w.must(w.DeclareRetention(w.Context(), shortest))
	c, err := w.Cluster(w.Context(), name)
	w.must(err)
	return c
}

// push stores a sample of each node for each minute from from up to to, but for an hour's outage each night.
func (w *world) push(name string, from, to time.Time, nodes ...string) {
	w.Helper()
	var samples []controller.Sample
	for t := from; t.Before(to); t = t.Add(time.Minute) {
		for _, node := range nodes {
			if t.Hour() != 3 {
				samples = append(samples, controller.Sample{Time: t, Node: node, Value: 40 + 20*math.Sin(float64(t.Unix())/5000)})
			}
		}
	}
	_, err := w.AddSamples(w.Context(), name, samples)
	w.must(err)
}

func (w *world) rows(table string) (count int) {
	w.Helper()
	w.must(w.Store.Pool().QueryRow(w.Context(), `SELECT count(*) FROM headroom.`+table).Scan(&count))
	return count
}

func (w *world) history(name string) series.Series {
	w.Helper()
	demand, err := w.History(w.Context(), name, 1000*day)
	w.must(err)
	return demand
}

func (w *world) wantHistory(name string, want series.Series) {
	w.Helper()
	same := func(a, b float64) bool { return math.IsNaN(a) && math.IsNaN(b) || math.Abs(a-b) < 1e-9 }
	if got := w.history(name); !got.Start.Equal(want.Start) || !slices.EqualFunc(got.Values, want.Values, same) {
		w.Fatalf("the history of %d steps from %s has changed, to %d from %s", want.Len(), want.Start, got.Len(), got.Start)
	}
}

// nextTidying moves the clock on until one has come.
func (w *world) nextTidying() {
	w.Helper()
	w.elapsed.Add(int64(36 * time.Hour))
	w.settle()
}

func TestRollingUpKeepsTheHistoryWhateverComesAfter(t *testing.T) {
	w := newWorld(t)
	c := w.observed("shop")
	w.push("shop", ten.Add(-5*day), ten, "a", "b")
	want, raw := w.history("shop"), w.rows("samples")
	if w.nextTidying(); w.rows("samples") != raw {
		t.Fatal("samples were rolled up before their backfill could finish")
	}
	w.nextTidying()
	const perDay = 23 * 6
	if got := w.rows("samples"); got != 2*(2*perDay*10+10)+3*perDay-1 {
		t.Errorf("%d of %d samples are left", got, raw)
	}
	w.wantHistory("shop", want)

	// One node sends an old day again, before and after that is rolled up too.
	w.push("shop", ten.Add(-4*day), ten.Add(-3*day), "a")
	w.wantHistory("shop", want)
	w.nextTidying()
	w.nextTidying()
	w.wantHistory("shop", want)

	// Other settings have all the demand measured again.
	c.Settings.Policy.Capacity = 200
	w.did(w.Update(t.Context(), "ada", c.Settings, 0))
	w.wantHistory("shop", want)
	c.Settings.Step = controller.Duration(time.Hour)
	w.did(w.Update(t.Context(), "ada", c.Settings, 0))
	var mean float64
	for _, v := range want.Values[:6] {
		mean += v / 6
	}
	if hourly := w.history("shop"); hourly.Len() != 5*24 || math.Abs(hourly.Values[0]-mean) > 1e-9 {
		t.Errorf("there are %d hours, and the first is %g, want %g", hourly.Len(), hourly.Values[0], mean)
	}
}

func TestAnOldExportIsKeptByItsOwnEnd(t *testing.T) {
	w := newWorld(t)
	w.observed("old")
	end := ten.AddDate(-3, 0, 0)
	var samples []controller.Sample
	for t := end.Add(-40 * day); !t.After(end); t = t.Add(synth.Step) {
		samples = append(samples, controller.Sample{Time: t, Value: float64(100 + t.Hour())})
	}
	_, err := w.AddSamples(t.Context(), "old", samples)
	w.must(err)
	want := w.history("old")
	w.nextTidying()
	w.nextTidying()
	w.wantHistory("old", want.Slice(5*144, want.Len()))
	if c, err := w.Cluster(t.Context(), "old"); err != nil || !c.FirstSample.Equal(end.Add(-35*day)) {
		t.Errorf("the first sample is at %s (%v)", c.FirstSample, err)
	}
}

func TestATidyingGivesWayToAWriter(t *testing.T) {
	w := newWorld(t)
	c := w.observed("shop")
	w.push("shop", ten.Add(-3*day), ten, "a")
	w.nextTidying()
	raw := w.rows("samples")
	w.must(w.Store.InTx(t.Context(), func(q store.Queries) error {
		w.must(q.DeleteSamples(t.Context(), c.ID, ten, ten.Add(day)))
		w.nextTidying()
		return nil
	}))
	if w.rows("samples") != raw {
		t.Error("samples were rolled up under a writer")
	}
	w.elapsed.Add(int64(tidyTimeout))
	if w.settle(); w.rows("samples") >= raw {
		t.Error("the tidying did not come again")
	}
}

func TestNoTableGrowsOnceTheLongestRetentionHasPassed(t *testing.T) {
	w := newWorld(t)
	c, ctx := w.observed("shop"), t.Context()
	tables := []string{"samples", "demand", "plans", "forecasts", "expectations", "operations", "alerts", "counts", "audit"}
	live := func(days int) (rows []int) {
		for range days {
			now := w.Now()
			w.must(w.Store.InTx(ctx, func(q store.Queries) error {
				for i, at := range []time.Time{now, now.Add(10 * time.Minute), now.Add(20 * time.Minute)} {
					made, outcome := store.Provenance{MadeAt: at}, []store.Outcome{store.NoChange, store.Observed, store.Requested}[i]
					w.must(q.AddSamples(ctx, c.ID, []controller.Sample{{Time: at.Add(-time.Hour), Node: "a", Value: 20}, {Time: at.Add(-time.Hour), Node: "b", Value: 30}}))
					w.must(q.AddPlan(ctx, c.ID, store.Plan{Provenance: made}))
					w.must(q.AddForecast(ctx, c.ID, store.Forecast{Provenance: made}))
					w.must(q.AddExpectation(ctx, c.ID, controller.Expectation{Time: at}))
					w.must(q.AddCount(ctx, c.ID, store.Count{Time: at, Nodes: i}))
					w.must(q.AddEntries(ctx, store.Entry{Cluster: "deleted", Time: at, Kind: store.DecisionEntry, Decision: &store.Decision{Outcome: outcome}}))
					if outcome == store.Requested {
						w.must(q.SaveOperation(ctx, c.ID, &store.Operation{State: store.OpSucceeded, Applied: true, CreatedAt: at, ReadyAt: at, FinishedAt: at}))
					}
				}
				alert := store.Alert{Cluster: c.ID, Kind: "shortfall", OpenedAt: now}
				w.must(q.SaveAlert(ctx, &alert))
				alert.ResolvedAt = now
				return q.SaveAlert(ctx, &alert)
			}))
			w.elapsed.Add(int64(day))
			w.must(w.loop.tidyClaimed(ctx, c.ID, w.Now()))
		}
		for _, table := range tables {
			rows = append(rows, w.rows(table))
		}
		return rows
	}
	if before, after := live(38), live(5); !slices.Equal(before, after) || slices.Contains(after, 0) {
		t.Errorf("the rows of %v went from %v to %v", tables, before, after)
	}
	// Of a day's three plans there stay the hour's first and the operation's, and of its decisions the one that acted.
	if plans, entries := w.rows("plans"), w.rows("audit"); plans != 3+6*2 || entries != 3+34 {
		t.Errorf("there are %d plans and %d entries", plans, entries)
	}
}
