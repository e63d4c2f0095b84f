//go:build faults && linux

package faults

import (
	"context"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"
)

// fault is a kind of fault. strike makes one and names its victim, or returns "" if it found none.
type fault struct {
	name   string
	strike func(context.Context, *rand.Rand) (victim string)
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

func victim(hit bool, name string) string {
	if !hit {
		return ""
	}
	return name
}

// atRandom returns the faults that come at any moment.
func (w *world) atRandom() []fault {
	one := func(name string, do func(*replica, *rand.Rand) bool) fault {
		return fault{name, func(_ context.Context, random *rand.Rand) string {
			r := w.replicas[random.IntN(len(w.replicas))]
			return victim(do(r, random), r.name)
		}}
	}
	restart := func(name string, mode syscall.Signal) fault {
		return fault{name, func(_ context.Context, random *rand.Rand) string { return w.restartPostgres(mode, random) }}
	}
	return []fault{
		one("SIGKILL", func(r *replica, _ *rand.Rand) bool { return r.kill() }),
		one("SIGTERM", func(r *replica, _ *rand.Rand) bool { return r.terminate() }),
		one("SIGSTOP for 2 to 10 s", func(r *replica, random *rand.Rand) bool {
			return r.freeze(between(random, 2*time.Second, 10*time.Second))
		}),
		one("Connections reset", func(r *replica, _ *rand.Rand) bool { return r.proxy.cut((*link).reset) }),
		one("Connections black-holed", func(r *replica, random *rand.Rand) bool {
			return r.proxy.blackHole(between(random, 0, 5*time.Second))
		}),
		{"SIGKILL of all three", func(context.Context, *rand.Rand) string { return victim(w.killAll(), "all") }},
		{"Backends terminated", func(context.Context, *rand.Rand) string { return victim(w.db.terminateBackends(), "all") }},
		restart("Postgres restarted, fast", fast),
		restart("Postgres restarted, as after a crash", immediate),
	}
}

func (w *world) restartPostgres(mode syscall.Signal, random *rand.Rand) string {
	if err := w.db.restart(mode, between(random, 0, 2*time.Second)); err != nil {
		w.t.Error(err)
	}
	return "Postgres"
}

func (w *world) killAll() bool {
	if slices.ContainsFunc(w.replicas, func(r *replica) bool { return !r.is(running) }) {
		return false
	}
	for _, r := range w.replicas {
		r.kill()
	}
	return true
}

// atRequests returns the faults that wait for a request to scale.
func (w *world) atRequests() []fault {
	aim := func(name string, do func(c *call, hold time.Duration) bool) fault {
		return fault{name, func(ctx context.Context, random *rand.Rand) (hit string) {
			// That is within the time that a provider has, and long enough for another replica to take over.
			hold := between(random, 15*time.Second, 28*time.Second)
			w.requests.await(ctx, func(c *call) bool {
				hit = victim(c.replica.is(running) && do(c, hold), c.String())
				return hit != ""
			})
			return hit
		}}
	}
	return []fault{
		aim("SIGKILL while the provider holds a request", func(c *call, hold time.Duration) bool { c.holdFor = hold; return c.replica.kill() }),
		aim("SIGTERM while the provider holds a request", func(c *call, hold time.Duration) bool { c.holdFor = hold; return c.replica.terminate() }),
		aim("SIGKILL, and the request never arrives", func(c *call, _ time.Duration) bool { c.drop = c.replica.kill(); return c.drop }),
		aim("SIGKILL once the provider has taken a request", func(c *call, _ time.Duration) bool { c.onTaken = func() { c.replica.kill() }; return true }),
		aim("The provider's reply lost", func(c *call, _ time.Duration) bool { c.losesReply = true; return true }),
	}
}

// atCommit returns a fault that waits for the commit of a transaction that has written to a table.
func (w *world) atCommit(name, table string, do func(*commit) bool) fault {
	return fault{name, func(ctx context.Context, _ *rand.Rand) (hit string) {
		w.commits.await(ctx, func(c *commit) bool {
			hit = victim(c.replica.serves() && w.db.writes(c.port(), table) && do(c), c.replica.name)
			return hit != ""
		})
		return hit
	}}
}

func killBefore(c *commit) bool {
	defer c.reset()
	return c.replica.kill()
}

// atWork returns the faults that wait for a push, a pass or a poll.
func (w *world) atWork() []fault {
	killAfter := func(c *commit) bool { c.unanswered = func() { c.replica.kill() }; return true }
	return []fault{
		w.atCommit("SIGKILL before samples commit", "samples", killBefore),
		w.atCommit("SIGKILL after samples commit", "samples", killAfter),
		w.atCommit("Connection reset before samples commit", "samples", func(c *commit) bool { c.reset(); return true }),
		w.atCommit("SIGKILL before a pass commits", "clusters", killBefore),
		w.atCommit("The answer to an operation's commit lost", "operations", func(c *commit) bool { c.unanswered = func() {}; return true }),
		{"SIGKILL during a poll", func(ctx context.Context, _ *rand.Rand) (hit string) {
			w.polls.await(ctx, func(r *replica) bool { hit = victim(r.kill(), r.name); return hit != "" })
			return hit
		}},
		{"Postgres crashes just after a push's 2xx", func(ctx context.Context, random *rand.Rand) string {
			if !w.acknowledgements.await(ctx, func(*cluster) bool { return true }) {
				return ""
			}
			return w.restartPostgres(immediate, random)
		}},
	}
}

// amidImports keeps importing, and so keeps trainings due, until a fault has struck.
func (w *world) amidImports(f fault) fault {
	return fault{f.name, func(ctx context.Context, random *rand.Rand) string {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		go func() {
			for i, clusters := 0, w.importing(); pause(ctx, time.Second); i++ {
				w.importHistory(ctx, w.replicas[i%len(w.replicas)], clusters[i%len(clusters)])
			}
		}()
		return f.strike(ctx, random)
	}}
}

// atTraining returns a fault that may wait long, since a training that was killed stays claimed for a while.
func (w *world) atTraining() []fault {
	return []fault{w.amidImports(w.atCommit("SIGKILL before a training commits", "models", func(c *commit) bool {
		// An import and a pass write there too, when they ask for a training.
		return !w.db.writes(c.port(), "samples") && !w.db.writes(c.port(), "counts") && killBefore(c)
	}))}
}

// siege is how long the lasting faults are left alone. In the storm, the next restart would soon
// free a lock or end a hang, and so hide it.
const siege = 75 * time.Second

// freezes returns two faults that leave one replica to do all the work.
func (w *world) freezes() []fault {
	return []fault{
		{"SIGSTOP for 75 s, just before a request", func(ctx context.Context, _ *rand.Rand) (hit string) {
			// The adapter reads the status once more between the operation's commit and its request.
			w.statuses.await(ctx, func(c *call) bool {
				hit = victim(w.db.says(`SELECT true FROM headroom.operations o JOIN headroom.clusters c ON c.id = cluster_id
					WHERE name = $1 AND o.state = 'sending' AND sent_at > now() - interval '1 second'`, c.Cluster) && c.replica.freeze(siege), c.replica.name+" for "+c.Cluster)
				return hit != ""
			})
			return hit
		}},
		w.atCommit("SIGSTOP for 75 s, holding a cluster's lock", "clusters", func(c *commit) bool {
			c.delay = siege
			return c.replica.freeze(siege)
		}),
	}
}

// silences returns two faults that no replica is told of, as when the database's address moves.
func (w *world) silences() []fault {
	return []fault{
		// An import may take long, but must not be given long to sit on its locks.
		w.amidImports(w.atCommit("An import's connection black-holed, holding its locks", "models", func(c *commit) bool {
			c.silent.Store(w.db.writes(c.port(), "samples"))
			return c.silent.Load()
		})),
		w.atCommit("All connections black-holed, one holding a lock", "feeds", func(*commit) bool {
			for _, r := range w.replicas {
				r.proxy.blackHole(0)
			}
			return true
		}),
	}
}
