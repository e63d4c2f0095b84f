package loop

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

func TestEveryTickIsAuditedAndACheckScalesOutBetweenTicks(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 6, load: 2.3, provider: func(c *simulated.Config) { c.Drain = 5 * time.Minute }})
	w.settle()
	shop.wantAsked(4)
	w.run(1)
	shop.load = 3.9
	w.run(1)
	shop.wantAsked(4, 7)
	w.run(18)
	shop.wantOperations(store.OpSuperseded, store.OpSucceeded)
	w.wantIn(shop.trail(), "10:02 headroom: Scales from 4 to 7 nodes, because", "10:10 headroom: Keeps 7 nodes, because", "10:20 headroom: Keeps 7 nodes")

	entries, err := w.Audit(t.Context(), store.EntryFilter{Kind: store.DecisionEntry, Since: ten.Add(time.Minute)}, store.Page{Limit: 100})
	w.must(err)
	if d := entries[len(entries)-1].Decision; len(entries) != 3 || d.Trigger != "check" || d.Current != 4 || d.Observed != 3.9 || d.Outcome != store.Requested {
		t.Errorf("there are %d decisions, and the first is %+v", len(entries), d)
	}
}

func TestAProviderThatTakesOneChangeAtATimeIsAskedForOne(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 2.9, provider: func(c *simulated.Config) { c.Serial = true }})
	w.settle()
	shop.load = 3.5
	w.run(4)
	shop.wantAsked(5)
	w.run(1)
	shop.wantAsked(5, 6)
}

func TestAManualChangeStandsForItsGrace(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 2.3})
	w.settle()
	w.must(shop.Resize(8))
	w.run(30)
	w.restart()
	w.run(30)
	shop.wantAsked()
	shop.wantOperations(store.OpManual)
	w.wantIn(shop.trail(), "10:01 headroom: Someone went from 4 to 8 nodes outside Headroom")
	w.run(10)
	// The writer and the four foreign nodes stay.
	shop.wantAsked(5)
}

func TestAPinNamesItsAuthorSurvivesARestartAndEndsWithinTheStepLimits(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 2.3, settings: func(c *config.Cluster) { c.Policy.MaxIn = new(2) }})
	w.did(w.Pin(t.Context(), "grace", "shop", 8, 2*time.Hour, "sale"))
	w.settle()
	w.run(60)
	w.restart()
	w.run(59)
	shop.wantAsked(8)
	w.wantIn(shop.status().Report.Summary, "grace pinned")
	w.wantIn(shop.trail(), "grace: Pinned the count at 8", "(sale)")
	w.run(1)
	shop.wantAsked(8, 6)
	w.run(9)
	shop.wantAsked(8, 6)
	w.run(1)
	shop.wantAsked(8, 6, 4)
	if pin := shop.status().Pin; pin != nil {
		t.Errorf("the status still shows %+v", pin)
	}
}

func TestRestartsNeitherCutTheHoldShortNorProlongIt(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 5, load: 1})
	shop.load = 4.5
	shop.report(ten)
	w.settle()
	shop.wantAsked(8)
	shop.load = 1
	w.run(5)
	for range 5 {
		w.restart()
		w.run(10)
	}
	if len(shop.requests) < 2 || shop.count() != 2 {
		t.Fatalf("the count is %d\n%s", shop.count(), shop.trail())
	}
	if first := shop.requests[1].at; first.Before(ten.Add(30*time.Minute)) || first.After(ten.Add(40*time.Minute)) {
		t.Errorf("the first scale-in was at %s", clock(first))
	}
}

func TestObserveModeOnlyRecords(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{mode: config.Observe, nodes: 12, load: 2.3, settings: func(c *config.Cluster) {
		c.Policy.Schedules = []controller.Schedule{{Name: "sale", From: ten.Add(-time.Hour), To: ten.Add(day), Min: 9}}
	}})
	w.settle()
	w.did(w.Pin(t.Context(), "ada", "shop", 10, 10*time.Minute, ""))
	w.run(30)
	shop.wantAsked()
	shop.wantOperations()
	w.wantIn(shop.trail(), "10:30 headroom: Would scale from 12 to 9 nodes", "The mode is observe")
}

func TestAPauseStopsEveryChangeUntilItEnds(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 3.5})
	w.did(w.Pause(t.Context(), "ada", "shop", 0, "upgrade"))
	w.run(15)
	shop.wantAsked()
	w.wantIn(shop.status().Report.Summary, "Would scale from 4 to 6 nodes", "ada has paused")
	w.did(w.Resume(t.Context(), "ada", "shop"))
	w.settle()
	shop.wantAsked(6)

	w.did(w.Pause(t.Context(), "ada", "shop", 10*time.Minute, ""))
	w.run(6)
	shop.load = 4.5
	w.run(3)
	shop.wantOperations(store.OpSucceeded)
	w.run(1)
	shop.wantAsked(6, 8)
}

func TestApprovals(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{mode: config.Approve, nodes: 4, load: 3.5})
	w.settle()
	first := shop.status().Operation.ID
	w.run(30)
	shop.wantOperations(store.OpExpired, store.OpProposed)
	w.wantAlerts(alerts.ApprovalNeeded, 1)
	if _, err := w.Approve(t.Context(), "ada", "shop", first); !admin.Is(err, admin.Conflict) {
		t.Errorf("approving an expired proposal gave %v", err)
	}

	_, err := w.Reject(t.Context(), "ada", "shop", shop.status().Operation.ID, "too dear")
	w.must(err)
	w.run(29)
	shop.wantOperations(store.OpExpired, store.OpRejected)
	w.run(1)
	shop.wantAsked()

	_, err = w.Approve(t.Context(), "grace", "shop", shop.status().Operation.ID)
	w.must(err)
	w.restart()
	w.run(10)
	shop.wantAsked(6)
	shop.wantOperations(store.OpExpired, store.OpRejected, store.OpSucceeded)
	w.wantIn(shop.trail(), "ada: Rejected operation", "(too dear)", "grace: Approved operation")
}

func TestAnApprovalIsCarriedOutOnlyAsFarAsIsStillSafe(t *testing.T) {
	w := newWorld(t)
	var clusters []*fixture
	for _, name := range []string{"risen", "partly", "late"} {
		clusters = append(clusters, w.add(story{name: name, mode: config.Approve, nodes: 8, load: 2.3}))
	}
	w.settle()
	for _, f := range clusters {
		_, err := w.Approve(t.Context(), "ada", f.name, f.status().Operation.ID)
		w.must(err)
	}
	risen, partly, late := clusters[0], clusters[1], clusters[2]
	risen.load, partly.load = 4.5, 3.5
	late.SetFaults(simulated.Faults{Unreachable: true})
	w.run(30)
	risen.wantAsked()
	partly.wantAsked(6)
	late.SetFaults(simulated.Faults{})
	w.run(10)
	late.wantAsked()
	late.wantOperations(store.OpExpired, store.OpProposed)
	w.wantAlerts(alerts.Unreachable, 1)
}

func TestAChangeThatNeverFinishesAlertsAndHoldsUpNoOtherCluster(t *testing.T) {
	w := newWorld(t)
	shop, blog := w.add(story{nodes: 4, load: 3.5}), w.add(story{name: "blog", nodes: 4, load: 2.3})
	shop.SetFaults(simulated.Faults{Stall: true})
	w.settle()
	blog.load = 3.5
	w.run(29)
	w.wantAlerts(alerts.OperationStuck, 0)
	blog.wantOperations(store.OpSucceeded)
	w.run(40)
	shop.wantAsked(6)
	shop.wantOperations(store.OpStuck)
	w.wantAlerts(alerts.OperationStuck, 1)
	w.wantAlerts(alerts.StaleData, 0)
	if d := shop.status().Report.Decision; d.Current != 6 || d.Ready != 4 {
		t.Errorf("the status shows %d of %d ready", d.Ready, d.Current)
	}
	shop.SetFaults(simulated.Faults{})
	w.run(5)
	if open := shop.status().Alerts; len(open) != 0 {
		t.Errorf("the episode has not ended: %+v", open)
	}
}

func TestARefusalIsShownAndBacksOffInItsDirectionOnly(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 1})
	shop.SetFaults(simulated.Faults{RefuseUnder: 4})
	w.settle()
	w.run(55)
	shop.wantAsked(2, 3, 2, 3)
	w.wantIn(shop.status().Report.Summary, "the cluster must keep at least 4 nodes")

	shop.load = 2.9
	w.run(1)
	shop.wantAsked(2, 3, 2, 3, 5)
	shop.load = 1
	shop.SetFaults(simulated.Faults{})
	w.run(60)
	w.wantAlerts(alerts.OperationFailed, 1)
	if status := shop.status(); shop.count() != 2 || len(status.Alerts) != 0 {
		t.Errorf("the count is %d, with %+v\n%s", shop.count(), status.Alerts, shop.trail())
	}
}

func TestARefusedScaleInGoesAsFarAsTheProviderAllows(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 10, load: 1})
	shop.SetFaults(simulated.Faults{RefuseUnder: 4})
	w.settle()
	w.run(30)
	shop.wantAsked(2, 6, 4, 3)
	w.wantAlerts(alerts.OperationFailed, 1)
}

func TestNodesThatFailToStartAreAskedForAgain(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 3.5})
	shop.SetFaults(simulated.Faults{FailStarts: true})
	w.settle()
	w.run(8)
	shop.SetFaults(simulated.Faults{})
	w.run(15)
	shop.wantOperations(store.OpFailed, store.OpFailed, store.OpSucceeded)
	w.wantAlerts(alerts.OperationFailed, 1)
	w.wantIn(shop.trail(), "there is no capacity for a new node")
}

func TestTheIdleReaderIsDrainedAndRemoved(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 3, load: 1, provider: func(c *simulated.Config) { c.Drain = 2 * time.Minute }})
	shop.SetConnections("reader-2", 40)
	w.settle()
	w.run(1)
	shop.wantOperations(store.OpAccepted)
	w.run(1)
	shop.wantOperations(store.OpSucceeded)
	if left := shop.Nodes(); !slices.Equal(left, []simulated.Node{{Name: "writer", Writer: true}, {Name: "reader-2", Connections: 40}}) {
		t.Errorf("%+v are left", left)
	}
}

func TestTheLeadIsLearnedFromRealScaleOuts(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 2.3, provider: func(c *simulated.Config) { c.StartUp = 14 * time.Minute }})
	for i, want := range []time.Duration{10 * time.Minute, 10 * time.Minute, 14 * time.Minute} {
		w.did(w.Pin(t.Context(), "ada", "shop", 5+i, time.Hour, ""))
		w.settle()
		w.run(15)
		if got := shop.status().Report.Decision.Lead; time.Duration(got) != want {
			t.Errorf("after %d scale-outs the lead is %s", i+1, got)
		}
	}
	if done := strings.Count(shop.trail(), "is complete after 14m"); done != 3 {
		t.Errorf("%d changes are complete", done)
	}
}
