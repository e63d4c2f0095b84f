//go:build faults && linux

package faults

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"
)

// changeTakes is how long nodes take to start or to leave.
const changeTakes = 4 * time.Second

// provider is the other end of the webhook. It refuses nothing and repairs nothing: it carries out
// whatever it is sent, and notes what it should not have been sent.
type provider struct {
	journal *journal

	mu    sync.Mutex
	pools map[string]*pool
}

// pool is one cluster's nodes.
type pool struct {
	// The count has been on its way from before to requested since changedAt.
	before, requested int
	changedAt         time.Time
	// held are the requests that have arrived and do not show in the status yet.
	held, taken []*call
}

// call is one message to the provider.
type call struct {
	Action, Cluster, Key string
	Nodes                int

	replica *replica
	arrived time.Time
	from    int

	// What a fault makes of a request to scale: it is held for a while, and then dropped or taken.
	// Then onTaken runs, and the reply may be lost.
	holdFor          time.Duration
	drop, losesReply bool
	onTaken          func()
}

func (w *world) serveProvider(response http.ResponseWriter, request *http.Request) {
	c := &call{replica: w.caller(request), arrived: time.Now()}
	if json.NewDecoder(request.Body).Decode(c) != nil || w.cluster(c.Cluster) == nil {
		http.Error(response, "bad message", http.StatusBadRequest)
		return
	}
	if c.Action == "status" {
		w.statuses.reach(c)
		requested, ready, draining := w.provider.status(c.Cluster)
		fmt.Fprintf(response, `{"requested": %d, "ready": %d, "draining": %d}`, requested, ready, draining)
		return
	}
	w.provider.receive(c)
	w.requests.reach(c)
	time.Sleep(c.holdFor)
	w.provider.conclude(c)
	if c.onTaken != nil {
		c.onTaken()
	}
	if c.drop || c.losesReply {
		panic(http.ErrAbortHandler)
	}
}

func (p *provider) status(cluster string) (requested, ready, draining int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	nodes := p.pools[cluster]
	if !nodes.changing() {
		return nodes.requested, nodes.requested, 0
	}
	return nodes.requested, min(nodes.before, nodes.requested), max(0, nodes.before-nodes.requested)
}

func (p *pool) changing() bool { return time.Since(p.changedAt) < changeTakes }

func (c *call) String() string {
	return fmt.Sprintf("%s from %d to %d (%s, from %s at %s)", c.Cluster, c.from, c.Nodes, c.Key, c.replica, clock(c.arrived))
}

func (p *provider) receive(c *call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	nodes := p.pools[c.Cluster]
	c.from = nodes.requested
	p.journal.note("request: %s", c)
	switch {
	case slices.ContainsFunc(slices.Concat(nodes.held, nodes.taken), func(had *call) bool { return had.Key == c.Key }):
		p.journal.breach(sentOnce, "%s: the provider has that operation already", c)
	case c.Nodes == nodes.requested:
		p.journal.breach(sentOnce, "%s: the provider has that count already", c)
	case len(nodes.held) > 0 || nodes.changing():
		p.journal.breach(sentOnce, "%s: another operation is under way", c)
	}
	nodes.held = append(nodes.held, c)
}

func (p *provider) conclude(c *call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	nodes := p.pools[c.Cluster]
	nodes.held = slices.DeleteFunc(nodes.held, func(held *call) bool { return held == c })
	if !c.drop {
		nodes.before, nodes.requested, nodes.changedAt = nodes.requested, c.Nodes, time.Now()
		nodes.taken = append(nodes.taken, c)
	}
}

// taken returns the requests that were carried out, in order.
func (p *provider) taken(cluster string) []*call {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.pools[cluster].taken)
}
