//go:build faults && linux

// Package faults runs three headroom processes on one Postgres, does them harm, and checks from
// outside what Headroom promises. It takes minutes of real time, so only 'make test-faults' runs
// it. Of Headroom's packages it imports only testbed.
package faults

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"text/tabwriter"
	"time"
)

var seedFlag = flag.Uint64("seed", 0, "chooses the clusters and the order, victims and lengths of the faults (0: a new one)")

// size is how much a run does.
type size struct {
	// The storm lasts at least so long, and until there have been so many faults.
	storm   time.Duration
	faults  int
	lasting bool
}

// settleWithin allows for a scale-in whose call has timed out, which waits five minutes.
const settleWithin = 7 * time.Minute

func TestPromisesHoldUnderFaults(t *testing.T) {
	program := os.Getenv("HEADROOM_PROGRAM")
	if program == "" {
		t.Fatal("HEADROOM_PROGRAM is not set: run 'make test-faults'")
	}
	run := size{storm: 3 * time.Minute, faults: 110, lasting: true}
	if testing.Short() {
		run = size{storm: time.Minute, faults: 30}
	}
	seed := cmp.Or(*seedFlag, 1+rand.Uint64N(1e6))
	t.Logf("seed %d", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	w := newWorld(t, program, run, random)
	stop := w.feedAndWatch()
	defer stop()

	kinds := w.storm(seed)
	if run.lasting {
		kinds = append(kinds, w.besiege(w.freezes(), random)...)
	}
	for _, c := range w.clusters {
		c.steadyFrom.Store(minuteOf(time.Now().Add(time.Second)) + 1)
	}
	if run.lasting {
		kinds = append(kinds, w.besiege(w.silences(), random)...)
	}
	end := w.settle()
	stop()
	w.report(seed, kinds, end)
}

// storm deals four decks of faults side by side, and returns all their kinds.
func (w *world) storm(seed uint64) []fault {
	ctx, cancel := context.WithCancel(w.t.Context())
	var dealers sync.WaitGroup
	dealers.Go(func() { w.deal(ctx, w.atRandom(), 5*time.Second, rand.New(rand.NewPCG(seed, 1))) })
	dealers.Go(func() { w.deal(ctx, w.atRequests(), time.Second, rand.New(rand.NewPCG(seed, 2))) })
	dealers.Go(func() { w.deal(ctx, w.atWork(), 6*time.Second, rand.New(rand.NewPCG(seed, 3))) })
	dealers.Go(func() { w.deal(ctx, w.atTraining(), 40*time.Second, rand.New(rand.NewPCG(seed, 4))) })
	kinds := slices.Concat(w.atRandom(), w.atRequests(), w.atWork(), w.atTraining())
	pause(ctx, w.size.storm)
	within(3*time.Minute, func() bool {
		faults, missing := w.journal.count(kinds)
		return faults >= w.size.faults && missing == 0
	})
	cancel()
	dealers.Wait()
	return kinds
}

// deal strikes with each fault of a deck, in a new order each time round. One that finds no victim is tried again a few times.
func (w *world) deal(ctx context.Context, deck []fault, longestGap time.Duration, random *rand.Rand) {
	for {
		for _, i := range random.Perm(len(deck)) {
			if !pause(ctx, between(random, 0, longestGap)) {
				return
			}
			// The tries draw from numbers of their own, so that they do not change what comes after them.
			tries := rand.New(rand.NewPCG(random.Uint64(), 0))
			for range 8 {
				if w.strike(ctx, deck[i], tries) || !pause(ctx, 400*time.Millisecond) {
					break
				}
			}
		}
	}
}

func (w *world) strike(ctx context.Context, f fault, random *rand.Rand) bool {
	ctx, cancel := context.WithTimeout(ctx, 90*time.Second)
	defer cancel()
	hit := f.strike(ctx, random)
	if hit != "" {
		w.journal.fault(f.name, hit)
	}
	return hit != ""
}

// besiege strikes with some faults, and then leaves Headroom to get over them by itself.
func (w *world) besiege(faults []fault, random *rand.Rand) []fault {
	w.awaitReplicas()
	for _, f := range faults {
		w.strike(w.t.Context(), f, random)
	}
	time.Sleep(siege)
	return faults
}

// settle waits for the clusters to come to rest under the steady load, and returns a time up to which the sources have been read.
func (w *world) settle() time.Time {
	time.Sleep(time.Until(time.Unix(60*w.clusters[0].steadyFrom.Load()+10, 0)))
	end := time.Now()
	var reasons []string
	for reasons = w.unsettled(end); len(reasons) > 0 && time.Since(end) < settleWithin; reasons = w.unsettled(end) {
		time.Sleep(time.Second)
	}
	for _, reason := range reasons {
		w.journal.breach(settles, "%s", reason)
	}
	return end
}

// report makes the checks that are left, prints the results, and fails the test for each broken promise.
func (w *world) report(seed uint64, kinds []fault, end time.Time) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nFault\tTimes")
	for _, kind := range kinds {
		times, _ := w.journal.count([]fault{kind})
		w.expect(fmt.Sprintf("faults of the kind %q", kind.name), times, 1)
		fmt.Fprintf(table, "%s\t%d\n", kind.name, times)
	}
	faults, _ := w.journal.count(kinds)
	w.expect("faults", faults, w.size.faults)
	sent, limits := w.checkOperations()
	results := []struct {
		promise
		evidence string
	}{
		{samplesKept, w.checkSamples(end)}, {sentOnce, sent}, {limitsHeld, limits}, {resumes, w.checkPulses()},
		{settles, fmt.Sprint(len(w.clusters), " clusters")}, {processes, fmt.Sprint(len(w.replicas), " replicas")},
		{enoughHappen, fmt.Sprintf("%d faults in %s, with seed %d", faults, time.Since(w.began).Round(time.Second), seed)},
	}
	w.journal.mu.Lock()
	defer w.journal.mu.Unlock()
	fmt.Fprintln(table, "\nPromise\tBreaches\tOver")
	for _, result := range results {
		breaches := w.journal.breaches[result.promise]
		fmt.Fprintf(table, "%s\t%d\t%s\n", result.promise, len(breaches), result.evidence)
		if len(breaches) > 0 {
			w.t.Errorf("not true: %s\n%s", result.promise, strings.Join(breaches[:min(len(breaches), 8)], "\n"))
		}
	}
	table.Flush()
}
