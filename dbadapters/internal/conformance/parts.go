package conformance

import (
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/simulated"
)

// Wire holds the fault of a provider that is served over HTTP. The zero value is healthy.
type Wire struct{ fault atomic.Int64 }

// Inject replaces the fault.
func (w *Wire) Inject(fault Fault) { w.fault.Store(int64(fault)) }

// Has reports whether the fault is in force.
func (w *Wire) Has(fault Fault) bool { return w.fault.Load() == int64(fault) }

// Answer calls serve. If the request is a change whose reply is to be lost, it then cuts the connection.
func (w *Wire) Answer(out http.ResponseWriter, change bool, serve func(http.ResponseWriter)) {
	if !change || !w.fault.CompareAndSwap(int64(LoseReply), int64(Healthy)) {
		serve(out)
		return
	}
	serve(httptest.NewRecorder())
	panic(http.ErrAbortHandler)
}

// Records keeps a document in memory. The zero value is empty.
type Records struct {
	mu       sync.Mutex
	document []byte
	// Full, if set, fails every Save.
	Full error
}

// Load implements dbadapters.Records.
func (r *Records) Load(context.Context) ([]byte, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.document, nil
}

// Save implements dbadapters.Records.
func (r *Records) Save(_ context.Context, document []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.Full == nil {
		r.document = document
	}
	return r.Full
}

// Fixed returns a secret that never changes.
func Fixed(value string) dbadapters.Secret { return func() (string, error) { return value, nil } }

// Simulated returns a simulated cluster, and a Provider whose Open gives the cluster itself.
func Simulated() (*simulated.Cluster, Provider) {
	var elapsed atomic.Int64
	start := time.Now()
	cluster := simulated.New(simulated.Config{
		Now: func() time.Time { return start.Add(time.Duration(elapsed.Load())) }, Nodes: 2, StartUp: time.Minute, Drain: time.Minute,
	})
	present := func() (nodes []Node) {
		for _, n := range cluster.Nodes() {
			if !n.Draining {
				nodes = append(nodes, Node{Name: n.Name, Writer: n.Writer, Foreign: n.Foreign})
			}
		}
		return nodes
	}
	return cluster, Provider{
		Open:   func() dbadapters.Target { return cluster },
		Nodes:  present,
		Settle: func() { elapsed.Add(int64(time.Hour)) },
		Inject: func(f Fault) {
			cluster.SetFaults(simulated.Faults{Unreachable: f == Throttled, LoseReplies: f == LoseReply, FailStarts: f == FailStarts})
		},
		AddForeign: func() { _ = cluster.Resize(len(present()) + 1) }, // Growth is never refused.
	}
}
