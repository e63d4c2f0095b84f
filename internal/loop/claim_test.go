package loop

import (
	"context"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/store"
)

// polled returns a cluster whose source has been read, and whose next poll is overdue enough for any server to take.
func (w *world) polled() (*feed, store.Cluster) {
	f := w.connect("shop", 0)
	w.settle()
	w.elapsed.Add(int64(time.Minute + helpAfter))
	c, err := w.Cluster(w.Context(), "shop")
	w.must(err)
	return f, c
}

// wouldHelp reports whether an idle server would take another's poll now.
func (w *world) wouldHelp() bool {
	clusters, err := w.Store.DueCollections(w.Context(), store.Selection{Now: w.Now(), Overdue: helpAfter, Limit: 1})
	w.must(err)
	return len(clusters) > 0
}

func TestAPollThatIsCutOffAgainAndAgainWaitsOnlyForEachClaim(t *testing.T) {
	w := newWorld(t)
	f, c := w.polled()
	for crash := range 3 {
		_, err := w.Store.ClaimCollection(t.Context(), c, w.Now(), w.Now().Add(pollClaim))
		w.must(err)
		reads := f.reads.Load()
		if w.must(w.loop.collect(t.Context(), c.ID)); w.wouldHelp() || f.reads.Load() != reads {
			t.Fatalf("claim %d does not keep others off", crash+1)
		}
		if w.elapsed.Add(int64(pollClaim)); !w.wouldHelp() {
			t.Fatalf("no server helps once claim %d has lapsed", crash+1)
		}
	}
}

func TestASlowPollKeepsItsClaim(t *testing.T) {
	w := newWorld(t)
	f, c := w.polled()
	f.intercept = func(context.Context, time.Time, time.Time) error {
		w.elapsed.Add(int64(2 * pollClaim))
		w.await("the claim is renewed", func() bool { return !w.wouldHelp() })
		return nil
	}
	w.must(w.loop.collect(t.Context(), c.ID))
	if progress, err := w.Store.Progress(t.Context(), c.ID); err != nil || !progress.ClaimedUntil.IsZero() || progress.Error != "" {
		t.Errorf("afterwards the progress is %+v (%v)", progress, err)
	}
}

func TestAPollThatLosesTheDatabaseIsMadeAgainAndDoesNotBlameTheSource(t *testing.T) {
	w := newWorld(t)
	f, c := w.polled()
	sql := func(statement string) {
		_, err := w.Store.Pool().Exec(t.Context(), statement)
		w.must(err)
	}
	sql(`CREATE FUNCTION shut_down() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE admin_shutdown; END';
		CREATE TRIGGER outage BEFORE INSERT ON headroom.samples EXECUTE FUNCTION shut_down()`)
	if err := w.loop.collect(t.Context(), c.ID); !store.Unavailable(err) || f.trouble() != "" {
		t.Fatalf("the poll gave %v, and the source's trouble is %q", err, f.trouble())
	}
	sql(`DROP FUNCTION shut_down CASCADE`)
	w.elapsed.Add(int64(pollClaim))
	w.settle()
	f.wantStored(17, 1700)
}
