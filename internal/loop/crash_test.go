package loop

import (
	"context"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
)

// fuse kills a process at a chosen point: before a write to the database or a call to the
// provider. From then on, nothing that the process does has any effect.
type fuse struct {
	mu           sync.Mutex
	armed, blown bool
	points       int
}

func (f *fuse) arm(points int) { f.set(true, points) }
func (f *fuse) mend()          { f.set(false, 0) }

func (f *fuse) set(armed bool, points int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.armed, f.blown, f.points = armed, false, points
}

// pass reports a crash, at this point if it is one, or before.
func (f *fuse) pass(point bool) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.armed && point {
		f.blown = f.blown || f.points == 0
		f.points--
	}
	if f.blown {
		return errors.New("crashed")
	}
	return nil
}

func (f *fuse) TraceQueryStart(ctx context.Context, _ *pgx.Conn, query pgx.TraceQueryStartData) context.Context {
	if f.pass(!strings.HasPrefix(strings.TrimSpace(query.SQL), "SELECT")) == nil {
		return ctx
	}
	ctx, cancel := context.WithCancel(ctx)
	cancel()
	return ctx
}

func (*fuse) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

// fusedWorld returns a world, and a second way into its database that the fuse can cut.
func fusedWorld(t *testing.T) (*world, *store.Store, *fuse) {
	t.Parallel()
	w, f := worldOn(t, pgtest.Store(t)), new(fuse)
	config, err := pgxpool.ParseConfig(w.Store.Pool().Config().ConnString())
	w.must(err)
	config.ConnConfig.Tracer = f
	fused, err := store.Connect(t.Context(), config)
	w.must(err)
	t.Cleanup(fused.Close)
	return w, fused, f
}

func TestACrashAtAnyPointLeavesOneOperationAndOneRequest(t *testing.T) {
	for name, c := range map[string]struct {
		from, to int
		load     float64
	}{"out": {4, 6, 3.5}, "in": {6, 4, 2.3}} {
		t.Run(name, func(t *testing.T) {
			w, fused, fuse := fusedWorld(t)
			// How often the crash came before the call, and how often after.
			var before, after int
			for point, crashed := 0, true; crashed; point++ {
				shop := w.add(story{name: fmt.Sprint("point", point), nodes: c.from, load: c.load, past: 40 * time.Minute,
					provider: func(c *simulated.Config) { c.StartUp, c.Drain = time.Minute, time.Minute }})
				cluster, err := w.Cluster(t.Context(), shop.name)
				w.must(err)
				shop.intercept = func() error { return fuse.pass(true) }
				fuse.arm(point)
				doomed := w.process(fused)
				if err = doomed.control(t.Context(), cluster.ID); err == nil {
					w.advance()
					err = doomed.control(t.Context(), cluster.ID)
				}
				if crashed = fuse.pass(false) != nil; crashed != (err != nil) {
					t.Fatalf("at point %d: crashed is %v, and the error %v", point, crashed, err)
				}
				if len(shop.asked()) == 0 {
					before++
				} else if crashed {
					after++
				}
				fuse.mend()
				w.restart()
				w.run(2)
				shop.wantAsked(c.to)
				shop.wantOperations(store.OpSucceeded)
				w.must(w.Delete(t.Context(), "ada", shop.name))
				delete(w.clusters, shop.name)
			}
			if before < 5 || after < 5 {
				t.Errorf("only %d crashes came before the call, and %d after", before, after)
			}
		})
	}
}

func TestSeveralProcessesMakeOneOperation(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 3.5})
	for range 7 {
		var processes sync.WaitGroup
		for range 4 {
			processes.Go(func() {
				if _, err := w.process(w.Store).RunOnce(t.Context()); err != nil {
					t.Error(err)
				}
			})
		}
		processes.Wait()
		w.advance()
	}
	shop.wantAsked(6)
	shop.wantOperations(store.OpSucceeded)
}

func TestAnotherProcessLeavesACallThatIsUnderWayAlone(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 3.5})
	shop.intercept = func() error {
		shop.intercept = nil
		w.elapsed.Add(int64(20 * time.Second))
		_, err := w.process(w.Store).RunOnce(t.Context())
		return err
	}
	w.settle()
	shop.wantAsked(6)
	shop.wantOperations(store.OpAccepted)
}

func TestAnUnansweredRequestIsRepeatedOnlyIfItDidNotArrive(t *testing.T) {
	w := newWorld(t)
	arrived, lost := w.add(story{name: "arrived", nodes: 4, load: 3.5}), w.add(story{name: "lost", nodes: 4, load: 3.5})
	arrived.SetFaults(simulated.Faults{LoseReplies: true})
	lost.SetFaults(simulated.Faults{LoseRequests: true})
	w.settle()
	lost.SetFaults(simulated.Faults{})
	w.run(10)
	arrived.wantAsked(6)
	arrived.wantOperations(store.OpSucceeded)
	lost.wantAsked(6, 6)
	lost.wantOperations(store.OpSucceeded)
	if first, second := lost.requests[0].Key, lost.requests[1].Key; first != second || first == arrived.requests[0].Key || len(first) > 64 {
		t.Errorf("the keys are %q and %q", first, second)
	}
}

func TestAScaleInFromBeforeACrashIsNotSentOnceTheLoadHasRisen(t *testing.T) {
	w, fused, fuse := fusedWorld(t)
	shop := w.add(story{nodes: 6, load: 2.3})
	shop.intercept = func() error { fuse.arm(0); return fuse.pass(true) }
	if _, err := w.process(fused).RunOnce(t.Context()); err == nil {
		t.Fatal("there was no crash")
	}
	shop.wantOperations(store.OpSending)
	shop.intercept, shop.load = nil, 3.5
	w.run(10)
	shop.wantAsked()
	shop.wantOperations(store.OpWithdrawn)
}

func TestAPanicInOneAdapterStopsNoOtherCluster(t *testing.T) {
	w := newWorld(t)
	broken, sound := w.add(story{name: "broken", nodes: 4, load: 3.5}), w.add(story{name: "sound", nodes: 4, load: 3.5})
	broken.intercept = func() error { panic("a bug") }
	if _, err := w.loop.RunOnce(t.Context()); err == nil || !strings.Contains(err.Error(), "cluster broken: internal error: a bug") {
		t.Errorf("got %v", err)
	}
	sound.wantAsked(6)
}

func TestOnePlaceAsksAProviderForAChange(t *testing.T) {
	var places []string
	err := filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() && (entry.Name() == "dbadapters" || entry.Name() == "headroom-data") {
			return fs.SkipDir
		}
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil || !slices.ContainsFunc(file.Imports, func(i *ast.ImportSpec) bool { return strings.Contains(i.Path.Value, "/dbadapters") }) {
			return err
		}
		ast.Inspect(file, func(node ast.Node) bool {
			if selector, ok := node.(*ast.SelectorExpr); ok && selector.Sel.Name == "Scale" {
				places = append(places, path)
			}
			return true
		})
		return nil
	})
	if want := []string{"../../internal/loop/provider.go"}; err != nil || !slices.Equal(places, want) {
		t.Errorf("Scale is called in %v (%v)", places, err)
	}
}
