package aurora

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
)

func TestConformance(t *testing.T) {
	conformance.Run(t, func(t *testing.T) conformance.Provider {
		f := newRDS(t)
		return conformance.Provider{
			Open: f.open, Nodes: f.nodes, Settle: f.settle, Inject: f.Inject,
			Promote: func() { f.locked(f.promoteNewest) },
			AddForeign: func() {
				// Neither Headroom's kind of name nor a copy of its tag makes a reader its own.
				copied := fakeInstance{name: "headroom-orders-copy", state: "creating", tag: ownerTag + "=orders", foreign: true}
				f.locked(func() { f.instances = append(f.instances, copied) })
			},
		}
	})
}

// want scales, and checks the error's words and whether it is a refusal.
func want(t *testing.T, target dbadapters.Target, nodes int, refusal bool, part string) {
	t.Helper()
	err := target.Scale(t.Context(), dbadapters.Request{Nodes: nodes, Key: t.Name()})
	_, refused := errors.AsType[*dbadapters.RefusedError](err)
	if refused != refusal || (err == nil) != (part == "") || err != nil && !strings.Contains(err.Error(), part) {
		t.Errorf("scale to %d: got %v (refused: %t), want %q (refused: %t)", nodes, err, refused, part, refusal)
	}
}

func TestANewReaderIsLikeTheOthersAndLastInAFailover(t *testing.T) {
	f := newRDS(t)
	want(t, NewTarget(account(f.url), Config{Cluster: "orders", Zones: []string{"eu-west-1a", "eu-west-1b"}, Records: &f.records}), 3, false, "")
	for key, value := range map[string]string{
		"DBInstanceClass": "db.r7g.large", "DBParameterGroupName": "tuned", "Engine": "aurora-postgresql",
		"PromotionTier": "15", "PubliclyAccessible": "false", "DBClusterIdentifier": "orders", "AvailabilityZone": "eu-west-1b",
	} {
		if got := f.created[0].Get(key); got != value {
			t.Errorf("%s is %q, want %q", key, got, value)
		}
	}
	if zone := f.created[1].Get("AvailabilityZone"); zone != "eu-west-1a" {
		t.Errorf("the second reader is in %s", zone)
	}
}

func TestAFailoverJustBeforeTheDeleteIsSeen(t *testing.T) {
	f := newRDS(t)
	want(t, f.open(), 2, false, "")
	f.settle()
	looks := 0
	f.before = func(action string) {
		if action == "DescribeDBClusters" {
			if looks++; looks == 2 {
				f.promoteNewest()
			}
		}
	}
	if want(t, f.open(), 1, true, "not certain to be a reader"); len(f.nodes()) != 3 {
		t.Errorf("the cluster has %v", f.nodes())
	}
}

func TestAReaderWhoseTagWasRemovedStays(t *testing.T) {
	f := newRDS(t)
	want(t, f.open(), 2, false, "")
	f.locked(func() { f.instances[2].tag = "" })
	want(t, f.open(), 1, true, "cannot go under 2")
}

func TestOnlyAChangeOfNothingIsARefusal(t *testing.T) {
	f := newRDS(t)
	f.quota = 3
	want(t, f.open(), 3, false, "after 1 of 2 readers")
	want(t, f.open(), 3, true, "InstanceQuotaExceeded")
}

func TestWhatStandsInTheWayIsNamed(t *testing.T) {
	const suspended = `{"SuspendedState": {"DynamicScalingInSuspended": true, "DynamicScalingOutSuspended": true, "ScheduledScalingSuspended": true}}`
	for part, c := range map[string]struct {
		change  func(*fakeRDS)
		refusal bool
	}{
		"Aurora Auto Scaling also scales": {func(f *fakeRDS) { f.scalableTarget = `{"ResourceId": "cluster:orders"}` }, true},
		"":                                {func(f *fakeRDS) { f.scalableTarget = suspended }, false},
		"the cluster is failing-over":     {func(f *fakeRDS) { f.state = "failing-over" }, true},
		"has no writer":                   {func(f *fakeRDS) { f.instances = slices.Delete(f.instances, 0, 1) }, false},
		"not an Aurora cluster":           {func(f *fakeRDS) { f.engine = "docdb" }, false},
		"record the new readers":          {func(f *fakeRDS) { f.records.Full = errors.New("disk full") }, false},
	} {
		f := newRDS(t)
		c.change(f)
		if want(t, f.open(), 2, c.refusal, part); (len(f.created) == 0) == (part == "") {
			t.Errorf("%s: %d readers were created", part, len(f.created))
		}
	}
	want(t, NewTarget(account(newRDS(t).url), Config{Cluster: "odrers", Records: new(conformance.Records)}), 2, false, "DBClusterNotFoundFault")
}
