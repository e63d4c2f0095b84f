//go:build faults && linux

package faults

import (
	"context"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/testbed"
)

// world is all that a run is made of. The mocks live in the test's process, so they outlast every fault.
type world struct {
	t       *testing.T
	size    size
	began   time.Time
	journal *journal

	db       *postgres
	replicas []*replica
	clusters []*cluster
	provider *provider
	receipts receipts
	vitals   map[string]*vitals

	commits            trap[*commit]
	requests, statuses trap[*call]
	polls              trap[*replica]
	acknowledgements   trap[*cluster]
}

// newWorld returns once the replicas serve and the trained clusters have their history.
func newWorld(t *testing.T, program string, size size, random *rand.Rand) *world {
	w := &world{
		t: t, size: size, began: time.Now(), db: startPostgres(t), clusters: newClusters(random), vitals: map[string]*vitals{},
		journal:  &journal{file: logFile(t, "timeline"), faults: map[string]int{}, breaches: map[promise][]string{}},
		receipts: receipts{times: map[*cluster][]time.Time{}},
	}
	w.provider = &provider{journal: w.journal, pools: map[string]*pool{}}
	for _, c := range w.clusters {
		w.provider.pools[c.name] = &pool{requested: 4}
		w.vitals[c.name] = &vitals{stored: map[int64]time.Time{}}
	}
	for _, name := range []string{"a", "b", "c"} {
		w.replicas = append(w.replicas, w.newReplica(name))
	}
	routes := http.NewServeMux()
	routes.HandleFunc("POST /{replica}/scaler", w.serveProvider)
	routes.HandleFunc("POST /{replica}/api/v1/query_range", w.serveSource)
	mocks := httptest.NewServer(routes)
	t.Cleanup(mocks.Close)

	var supervisors sync.WaitGroup
	for _, r := range w.replicas {
		config, log := testbed.File(t, t.TempDir(), "headroom.yaml", configuration(w.clusters, mocks.URL+"/"+r.name)), logFile(t, r.name)
		supervisors.Go(func() { r.supervise(t.Context(), program, config, log) })
	}
	t.Cleanup(supervisors.Wait)
	w.awaitReplicas()
	for _, c := range w.importing() {
		if !w.importHistory(t.Context(), w.replicas[0], c) {
			t.Fatal("cannot import the history of", c.name)
		}
	}
	return w
}

// importing returns the clusters whose model learns from an import.
func (w *world) importing() []*cluster {
	return slices.DeleteFunc(slices.Clone(w.clusters), func(c *cluster) bool { return !c.trained || c.polled })
}

func (w *world) awaitReplicas() {
	for _, r := range w.replicas {
		testbed.Await(w.t, "replica "+r.name, 2*time.Minute, func() bool { return r.serves() && r.available() })
	}
}

// feedAndWatch starts the pushes and the watch.
func (w *world) feedAndWatch() (stop func()) {
	ctx, cancel := context.WithCancel(w.t.Context())
	var group sync.WaitGroup
	group.Go(func() { w.watch(ctx) })
	for _, c := range w.clusters {
		for i := range w.replicas {
			if !c.polled {
				group.Go(func() { w.push(ctx, c, i) })
			}
		}
	}
	return func() { cancel(); group.Wait() }
}

// cluster returns nil for an unknown name.
func (w *world) cluster(name string) *cluster {
	if i := slices.IndexFunc(w.clusters, func(c *cluster) bool { return c.name == name }); i >= 0 {
		return w.clusters[i]
	}
	return nil
}

func (w *world) caller(request *http.Request) *replica {
	return w.replicas[slices.IndexFunc(w.replicas, func(r *replica) bool { return r.name == request.PathValue("replica") })]
}
