package loop

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

func TestEachShardHasOneServerAndOnlyThoseOfOneThatGoesMove(t *testing.T) {
	replicas := []store.Replica{{ID: "trainer", Work: []store.Work{store.TrainingWork}}}
	for i := range 5 {
		replicas = append(replicas, store.Replica{ID: fmt.Sprint("server", i), Work: store.Works()})
	}
	var dealt []int64
	for i, r := range replicas[1:] {
		own := deal(store.ControlWork, r.ID, replicas)
		if dealt = append(dealt, own...); len(own) < store.Shards/5*8/10 || len(own) > store.Shards/5*12/10 {
			t.Errorf("%s has %d shards", r.ID, len(own))
		}
		if after := deal(store.ControlWork, r.ID, replicas[:5]); i < 4 && slices.ContainsFunc(own, func(shard int64) bool { return !after.has(shard) }) {
			t.Errorf("%s lost a shard when another server went", r.ID)
		}
	}
	slices.Sort(dealt)
	if len(dealt) != store.Shards || len(slices.Compact(dealt)) != store.Shards {
		t.Errorf("%d shards were dealt, and not each once", len(dealt))
	}
}

func TestTheTurnsOfAFleetSpreadOverThePeriodAndThenKeepToIt(t *testing.T) {
	var perHour [24]int
	for cluster := range int64(1000) {
		first := nextTurn(cluster+1, day, ten)
		if wait := first.Sub(ten); wait <= day/2 || wait > 3*day/2 {
			t.Fatalf("cluster %d waits %s", cluster+1, wait)
		}
		if second := nextTurn(cluster+1, day, first.Add(3*time.Hour)); second.Sub(first) != day {
			t.Fatalf("a turn that was taken late moved the next to %s after it", second.Sub(first))
		}
		perHour[first.Hour()]++
	}
	if slices.Min(perHour[:]) < 39 || slices.Max(perHour[:]) > 45 {
		t.Errorf("the turns per hour are %v", perHour)
	}
}

// running is a process on the real queue, which notes the clusters that it has looked at.
type running struct {
	*server
	seen sync.Map
	stop func() error
}

func (w *world) start(work ...store.Work) *running {
	ctx, cancel := context.WithCancel(w.Context())
	r := &running{server: w.process(w.Store).newServer(ctx, Duty{Work: work})}
	r.Target = func(c store.Cluster) dbadapters.Target {
		r.seen.Store(c.Name, true)
		return w.clusters[c.Name]
	}
	ended := make(chan error, 1)
	go func() { ended <- r.run(ctx, time.Minute) }()
	r.stop = sync.OnceValue(func() error { cancel(); return <-ended })
	w.Cleanup(func() { _ = r.stop() })
	return r
}

func (r *running) count() (clusters int) {
	for range r.seen.Range {
		clusters++
	}
	return clusters
}

// idle reports whether the server has no job waiting or running.
func (r *running) idle() bool {
	return !slices.ContainsFunc(r.lanes, func(n *lane) bool {
		_, inHand := n.room(time.Now())
		return len(inHand) > 0
	})
}

func (w *world) await(what string, done func() bool) {
	w.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.Fatal("gave up waiting until", what)
		}
	}
}

func (w *world) backlog(queue string) int {
	backlogs, err := w.Store.Backlogs(w.Context(), w.Now())
	w.must(err)
	return backlogs[slices.IndexFunc(backlogs, func(b store.Backlog) bool { return b.Queue == queue })].Clusters
}

func TestServersShareTheClustersAndLeaveTrainingToItsOwn(t *testing.T) {
	w := newWorld(t)
	const clusters = 24
	for i := range clusters {
		w.add(story{name: fmt.Sprint("c", i), nodes: 4, load: 2.3, past: 5 * time.Hour, settings: func(c *config.Cluster) { c.CheckEvery = controller.Duration(time.Second) }})
	}
	pass := func() {
		// Only just, or the servers would help each other.
		w.elapsed.Add(int64(time.Second))
		w.await("all clusters have had a pass", func() bool { return w.backlog("control") == 0 })
	}
	a, b := w.start(store.ControlWork), w.start(store.ControlWork, store.CollectionWork)
	// The first to start takes all the clusters, until its next beat tells it of the other.
	w.await("the servers agree on their shares, and have made the first passes", func() bool {
		ofA, ofB := len(a.share(store.ControlWork)), len(b.share(store.ControlWork))
		return ofA > 0 && ofB > 0 && ofA+ofB == store.Shards && w.backlog("control") == 0 && a.idle() && b.idle()
	})
	a.seen.Clear()
	b.seen.Clear()
	if pass(); a.count() == 0 || b.count() == 0 || a.count()+b.count() != clusters {
		t.Errorf("the servers have looked at %d and %d clusters", a.count(), b.count())
	}
	if waiting := w.backlog("training"); waiting != clusters {
		t.Errorf("without a server for training, %d clusters wait for it", waiting)
	}
	trainer := w.start(store.TrainingWork)
	w.await("all models are trained", func() bool { return w.backlog("training") == 0 && w.backlog("control") == 0 })
	if loaded := a.models.count() + b.models.count(); loaded != clusters || trainer.count() != 0 {
		t.Errorf("%d models are in memory, and the trainer has looked at %d clusters", loaded, trainer.count())
	}

	w.must(a.stop())
	if replicas, err := w.Store.Replicas(t.Context()); err != nil || len(replicas) != 2 {
		t.Errorf("after one of three has stopped, the servers are %v (%v)", replicas, err)
	}
	b.seen.Clear()
	if pass(); b.count() != clusters {
		t.Errorf("the remaining server has looked at %d clusters", b.count())
	}
}

func TestTheClustersOfAServerThatBeatsButDoesNoWorkAreTakenOnceOverdue(t *testing.T) {
	w := newWorld(t)
	for i := range 20 {
		w.add(story{name: fmt.Sprint("c", i), nodes: 4, load: 2.3, past: 40 * time.Minute})
	}
	w.must(w.Store.Beat(t.Context(), store.Replica{ID: "hanging", Work: store.Works()}))
	_, err := w.Store.Pool().Exec(t.Context(), `UPDATE headroom.replicas SET seen_at = now() + interval '1 hour'`)
	w.must(err)
	w.elapsed.Add(int64(helpAfter))
	w.start(store.ControlWork)
	w.await("all clusters have had a pass", func() bool { return w.backlog("control") == 0 })
}

func TestAServerDropsTheModelOfAClusterThatMovedAwayDuringItsPass(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 2.3})
	w.settle()
	c, err := w.Cluster(t.Context(), "shop")
	w.must(err)
	s := w.process(w.Store).newServer(t.Context(), Duty{Work: []store.Work{store.ControlWork}})
	w.must(s.beat(t.Context()))
	modelsAfterTick := func() int {
		w.elapsed.Add(int64(c.Settings.Step))
		w.must(s.work(t.Context(), s.lanes[0], clusterJob{Cluster: c.ID}))
		return s.models.count()
	}
	if kept := modelsAfterTick(); kept != 1 {
		t.Fatalf("of its own cluster it keeps %d models", kept)
	}
	s.Target = func(store.Cluster) dbadapters.Target {
		s.shares.Store(&shares{})
		return shop
	}
	if kept := modelsAfterTick(); kept != 0 {
		t.Errorf("of a cluster that has moved it keeps %d models", kept)
	}
}

func TestAShutdownWaitsForTheProvidersAnswer(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 3.5, past: 40 * time.Minute})
	called, answer := make(chan struct{}), make(chan struct{})
	shop.intercept = func() error {
		close(called)
		<-answer
		return nil
	}
	server := w.start(store.ControlWork)
	<-called
	stopped := make(chan error)
	go func() { stopped <- server.stop() }()
	w.await("the server has left", func() bool {
		replicas, err := w.Store.Replicas(t.Context())
		return err == nil && len(replicas) == 0
	})
	select {
	case err := <-stopped:
		t.Fatal("it stopped during the call:", err)
	case answer <- struct{}{}:
	}
	w.must(<-stopped)
	shop.wantOperations(store.OpAccepted)
}

func TestAJobThatNeverStartsIsQueuedAgainUnlessItIsOnlyWaitingItsTurn(t *testing.T) {
	n := &lane{dealt: true, workers: 1, depth: 3}
	n.jobs.queue([]int64{1, 2}, ten)
	end := n.jobs.start(1, ten)
	if room, skip := n.room(ten.Add(time.Minute)); room != 1 || len(skip) != 2 {
		t.Errorf("behind a busy worker there is room for %d, without %v", room, skip)
	}
	end()
	if room, skip := n.room(ten.Add(time.Minute + time.Second)); room != 2 || !slices.Equal(skip, []int64{2}) {
		t.Errorf("just after there is room for %d, without %v", room, skip)
	}
	if room, skip := n.room(ten.Add(2 * time.Minute)); room != 3 || len(skip) != 0 {
		t.Errorf("beside an idle worker there is room for %d, without %v", room, skip)
	}
}

func TestAJobThatLaterOnesOvertakeIsQueuedAgainInALaneThatIsNeverIdle(t *testing.T) {
	n := &lane{dealt: true, workers: 1, depth: 3}
	n.jobs.queue([]int64{1}, ten)
	for waited := time.Second; waited < 2*lostAfter; waited += time.Second {
		n.jobs.queue([]int64{2}, ten.Add(waited))
		n.jobs.start(2, ten.Add(waited))()
		if _, skip := n.room(ten.Add(waited)); slices.Contains(skip, 1) != (waited <= lostAfter) {
			t.Errorf("after %s the jobs in hand are %v", waited, skip)
		}
	}
}
