package loop

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/series"
)

func TestAGapInTheDataKeepsTheNodesAndAlertsOnce(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 8, load: 4.5})
	w.settle()
	shop.silent = true
	w.run(30)
	w.restart()
	w.run(30)
	shop.wantAsked()
	w.wantAlerts(alerts.StaleData, 1)
	if d := shop.status().Report.Decision; d.Data != controller.Stale || time.Duration(d.DataAge) < 59*time.Minute {
		t.Errorf("the data is %s and %s old", d.Data, d.DataAge)
	}

	shop.silent = false
	w.run(20)
	demand, err := w.History(t.Context(), "shop", 2*time.Hour)
	w.must(err)
	if gap := demand.At(demand.Index(ten.Add(30 * time.Minute))); !math.IsNaN(gap) || slices.Contains(demand.Values, 0) {
		t.Errorf("the gap is not kept as one: %v", demand.Values)
	}
	if open := shop.status().Alerts; len(open) != 0 {
		t.Errorf("the episode has not ended: %+v", open)
	}
	shop.silent = true
	w.run(15)
	w.wantAlerts(alerts.StaleData, 2)
}

func TestALoadOfExactlyZeroAlertsAndNeverScalesIn(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 8, load: 4.5})
	w.settle()
	shop.load = 0
	w.run(45)
	shop.wantAsked()
	w.wantAlerts(alerts.StaleData, 1)
}

func TestWithLittleHistoryControlIsReactiveAndSaysWhatIsMissing(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 3.5, past: -time.Minute})
	w.settle()
	shop.wantAsked()
	report := shop.status().Report
	if report.Decision.Data != controller.Missing || report.Model.State != modelShort || report.Model.NeededSteps == 0 {
		t.Fatalf("without rows: %+v", report)
	}
	w.wantIn(report.Model.Summary, "seasonal needs ", "of history and has none", "reactive")

	w.run(1)
	shop.wantAsked(6)
	w.run(29)
	report = shop.status().Report
	if report.Decision.Basis != controller.NoForecast || report.Model.HistorySteps != 3 {
		t.Errorf("after half an hour: %+v", report)
	}
	w.wantIn(report.Model.Summary, "and has 30m")

	shop.backfill(20*time.Hour + time.Duration(report.Model.NeededSteps)*synth.Step)
	w.settle()
	if report = shop.status().Report; report.Decision.Basis != controller.Predictive || report.Model.State != modelReady {
		t.Errorf("with enough history: %+v", report)
	}
}

func TestTheLoadOfWarmingNodesIsNotDemand(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 3.5, provider: func(c *simulated.Config) { c.WarmUp = 10 * time.Minute }})
	w.settle()
	w.run(60)
	shop.wantAsked(6)
	demand, err := w.History(t.Context(), "shop", 2*time.Hour)
	w.must(err)
	if slices.ContainsFunc(demand.Values, func(v float64) bool { return v > 3.5001 }) {
		t.Errorf("warming was learned as demand: %v", demand.Values)
	}
}

func TestAnOldHistoryGivesAPlanThatIsNeverActedOn(t *testing.T) {
	w := newWorld(t)
	w.elapsed.Store(int64(15 * 365 * day))
	shop := w.add(story{nodes: 3, past: -time.Minute})
	shop.silent = true
	settings, revision, err := w.Settings(t.Context(), "shop")
	w.must(err)
	past := synth.Series(5*synth.PerDay+66, synth.Wave)
	_, err = w.Import(t.Context(), "ada", admin.Import{History: series.History{Total: past}, Settings: settings, Revision: revision})
	w.must(err)
	w.run(45)
	shop.wantAsked()

	plan, err := w.Plan(t.Context(), "shop")
	w.must(err)
	if !plan.Stale || !plan.Historical || plan.Basis != controller.Predictive || len(plan.Steps) != 72 ||
		!plan.Steps[0].Time.Equal(past.End()) || plan.Steps[0].Nodes < 5 {
		t.Errorf("the plan is %+v", plan)
	}

	w.did(w.Pin(t.Context(), "ada", "shop", 4, time.Hour, ""))
	w.settle()
	shop.wantAsked(4)
}

func TestAForecastThatLosesItsAccuracyTurnsControlReactive(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 8, load: 4.5, settings: func(c *config.Cluster) { c.CheckEvery = c.Step }})
	c, err := w.Cluster(t.Context(), "shop")
	w.must(err)
	for step := range 30 {
		w.must(w.Store.AddExpectation(t.Context(), c.ID, controller.Expectation{Time: ten.Add(-time.Duration(step) * synth.Step), Median: 1, Upper: 1.5}))
	}
	w.settle()
	w.run(30)
	report := shop.status().Report
	if report.Decision.Basis != controller.Inaccurate || report.Accuracy.Steps != 32 || math.Abs(report.Accuracy.Coverage-2.0/32) > 1e-9 {
		t.Errorf("the report is %+v", report)
	}
	w.wantAlerts(alerts.LostCalibration, 1)
}

func TestModelsSurviveARestartAndAreTrainedAgainWhenDue(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 2.3, settings: func(c *config.Cluster) { c.RetrainEvery = controller.Duration(30 * time.Minute) }})
	c, err := w.Cluster(t.Context(), "shop")
	w.must(err)
	wantModel := func(state string, trainedAt time.Time) {
		t.Helper()
		if got := shop.status().Report.Model; got.State != state || !got.TrainedAt.Equal(trainedAt) || got.Serving != "seasonal" {
			t.Fatalf("at %s the model is %+v", clock(w.Now()), got)
		}
	}
	w.must(w.loop.control(t.Context(), c.ID))
	wantModel(modelTraining, time.Time{})

	// A process claims the training and dies. Planning goes on, and another takes over.
	_, err = w.Store.ClaimTraining(t.Context(), c.ID, w.Now(), w.Now().Add(claimLength))
	w.must(err)
	w.settle()
	wantModel(modelTraining, time.Time{})
	w.run(1)
	wantModel(modelReady, ten.Add(time.Minute))

	// This cluster's turns come at 10:18:32 and every half hour after, and a tick takes them.
	w.restart()
	w.run(18)
	wantModel(modelReady, ten.Add(time.Minute))
	w.run(1)
	wantModel(modelReady, ten.Add(20*time.Minute))
	w.run(30)
	wantModel(modelReady, ten.Add(50*time.Minute))

	w.must(w.Store.UpdateModelData(t.Context(), c.ID, 3, []byte("damaged")))
	w.restart()
	w.run(10)
	wantModel(modelFailed, time.Time{})
	w.run(50)
	wantModel(modelReady, ten.Add(110*time.Minute))
}

func TestAClusterWithoutAProviderIsPlannedFromWhatIsKnown(t *testing.T) {
	w := newWorld(t)
	observed := func(nodes int) func(*config.Cluster) {
		return func(c *config.Cluster) { c.Provider, c.Nodes = nil, nodes }
	}
	declared := w.add(story{name: "declared", mode: config.Observe, nodes: 5, load: 2.3, settings: observed(7)})
	counted := w.add(story{name: "counted", mode: config.Observe, nodes: 5, load: 2.3, settings: observed(0)})
	totals := w.add(story{name: "totals", mode: config.Observe, past: -time.Minute, settings: observed(0)})
	_, err := w.AddSamples(t.Context(), "totals", []controller.Sample{{Time: ten, Value: 2.3}})
	w.must(err)
	w.settle()
	for f, want := range map[*fixture]struct {
		nodes int
		by    store.Counter
	}{declared: {7, store.BySettings}, counted: {5, store.BySamples}, totals: {4, store.ByAssumption}} {
		if got := f.status().Report.Decision; got.Current != want.nodes || got.CountedBy != want.by {
			t.Errorf("%s has %d nodes by %s", f.name, got.Current, got.CountedBy)
		}
	}
}

func TestAnAlertWaitsForItsWebhook(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 10, load: 7})
	w.webhookDown.Store(true)
	w.run(5)
	w.restart()
	w.webhookDown.Store(false)
	w.run(30)
	w.wantAlerts(alerts.Shortfall, 1)
	w.wantIn(shop.status().Alerts[0].Message, "2 nodes short")
}
