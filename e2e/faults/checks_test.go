//go:build faults && linux

package faults

import (
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/headroomdb/headroom/internal/testbed"
)

const (
	longestQuiet = time.Minute
	// longestCall is how long after its decision a request may reach the provider.
	longestCall = 30 * time.Second
)

// checkSamples looks for every sample that was acknowledged, and for all that the source had at end.
func (w *world) checkSamples(end time.Time) string {
	var acknowledged, polled int
	for _, c := range w.clusters {
		stored := map[int64]float64{}
		var at time.Time
		var value float64
		rows, _ := w.db.Query(w.t.Context(), `SELECT at, value FROM headroom.samples JOIN headroom.clusters ON id = cluster_id WHERE name = $1 AND node = ''`, c.name)
		_, err := pgx.ForEachRow(rows, []any{&at, &value}, func() error { stored[at.UnixMicro()] = value; return nil })
		testbed.Must(w.t, err)

		times := w.receipts.times[c]
		if acknowledged += len(times); c.polled {
			times = minutes(end.Add(-historySpan), end)
			polled += len(times)
		}
		for _, at := range times {
			if value, found := stored[at.UnixMicro()]; !found || value != c.load(at) {
				w.journal.breach(samplesKept, "%s at %s: want %v, found %v (stored: %t)", c.name, clock(at), c.load(at), value, found)
			}
		}
	}
	w.expect("acknowledged samples", acknowledged, 100*w.size.faults)
	w.expect("failed pushes", w.receipts.failed, w.size.faults)
	return fmt.Sprintf("%d acknowledged and %d polled samples; %d pushes failed", acknowledged, polled, w.receipts.failed)
}

// change is a request that the provider carried out, with the time at which it was decided.
type change struct {
	*call
	decided time.Time
}

// changes takes each time of decision from the stored operation, since step limits count in whole
// minutes and a request may arrive in the next. The provider's own clock must bear that time out.
func (w *world) changes(c *cluster) (changes []change) {
	for _, request := range w.provider.taken(c.name) {
		next := change{request, request.arrived}
		var nodes int
		err := w.db.QueryRow(w.t.Context(), `SELECT sent_at, to_nodes FROM headroom.operations WHERE key = $1`, request.Key).Scan(&next.decided, &nodes)
		if age := request.arrived.Sub(next.decided); err != nil || nodes != request.Nodes || age < 0 || age > longestCall {
			w.journal.breach(sentOnce, "%s: the stored operation is for %d nodes, and was last sent at %s (error: %v)", request, nodes, clock(next.decided), err)
			next.decided = request.arrived
		}
		changes = append(changes, next)
	}
	return changes
}

func (w *world) checkOperations() (sent, limits string) {
	var outs, ins, atLimit int
	for _, c := range w.clusters {
		changes := w.changes(c)
		added, removed := map[int64]int{}, map[int64]int{}
		for i, next := range changes {
			minute := minuteOf(next.decided)
			if next.Nodes > next.from {
				outs++
				added[minute] += next.Nodes - next.from
			} else {
				ins++
				removed[minute] += next.from - next.Nodes
				w.checkHold(c, next, changes[:i])
			}
			switch {
			case next.Nodes < fewest || next.Nodes > most:
				w.journal.breach(limitsHeld, "%s is out of bounds", next)
			case added[minute] > mostOut || removed[minute] > mostIn:
				w.journal.breach(limitsHeld, "%s makes %d added and %d removed in one step", next, added[minute], removed[minute])
			case next.Nodes != c.need(minute) && (next.Nodes == fewest || next.Nodes == most || added[minute] == mostOut || removed[minute] == mostIn):
				atLimit++
			}
		}
	}
	w.expect("scale-outs", outs, w.size.faults/8)
	w.expect("scale-ins", ins, w.size.faults/8)
	w.expect("requests that a limit cut short", atLimit, w.size.faults/8)
	return fmt.Sprintf("%d scale-outs and %d scale-ins", outs, ins), fmt.Sprintf("%d requests stopped at a bound or a step limit", atLimit)
}

// checkHold checks that no node which a scale-in removes was added or needed within the hold.
func (w *world) checkHold(c *cluster, in change, earlier []change) {
	since := in.decided.Add(-c.hold)
	for _, out := range earlier {
		if out.Nodes > out.from && out.decided.After(since) {
			w.journal.breach(limitsHeld, "%s comes within the hold of %s after %s", in, c.hold, out)
		}
	}
	for minute := minuteOf(since); minute <= minuteOf(in.decided); minute++ {
		if stored, ok := w.vitals[c.name].stored[minute]; ok && stored.Before(in.decided) && c.need(minute) > in.Nodes {
			w.journal.breach(limitsHeld, "%s comes within the hold of %s after a load that needed %d", in, c.hold, c.need(minute))
		}
	}
}

// checkPulses bounds every gap, and not only the first after a fault: a lock may let a few passes by before it stops one.
func (w *world) checkPulses() string {
	var passes int
	var withoutPass, withoutData time.Duration
	for _, c := range w.clusters {
		v := w.vitals[c.name]
		for what, p := range map[string]pulse{"a pass": v.passes, "new data": v.data} {
			w.journal.note("%s went %.1f s without %s, until %s", c.name, p.longest.Seconds(), what, clock(p.longestEnded))
			if p.longest > longestQuiet {
				w.journal.breach(resumes, "%s went %.0f s without %s, until %s", c.name, p.longest.Seconds(), what, clock(p.longestEnded))
			}
		}
		passes, withoutPass, withoutData = passes+v.passes.beats, max(withoutPass, v.passes.longest), max(withoutData, v.data.longest)
	}
	return fmt.Sprintf("%d passes; at worst %.0f s without a pass and %.0f s without new data", passes, withoutPass.Seconds(), withoutData.Seconds())
}

// unsettled says what keeps the clusters from being at rest, with the source read up to a time.
func (w *world) unsettled(at time.Time) (reasons []string) {
	for _, c := range w.clusters {
		requested, ready, draining := w.provider.status(c.name)
		holds := func(condition string) bool {
			return w.db.says(`SELECT `+condition+` FROM headroom.clusters c JOIN headroom.models m ON m.cluster_id = c.id
				LEFT JOIN headroom.collections k ON k.cluster_id = c.id, (SELECT $2::timestamptz) given (at) WHERE name = $1`, c.name, at)
		}
		switch {
		case requested != c.finalNeed() || ready != requested || draining > 0:
			reasons = append(reasons, fmt.Sprintf("%s has %d nodes, and needs %d", c.name, requested, c.finalNeed()))
		case !holds(`NOT EXISTS (SELECT FROM headroom.operations WHERE cluster_id = c.id AND (finished_at IS NULL OR state = 'manual'))`):
			reasons = append(reasons, c.name+" has an open operation, or has taken one of its own for a person's")
		case !holds(`(c.report->>'time')::timestamptz > given.at`):
			reasons = append(reasons, c.name+" has had no pass")
		case c.polled && !holds(`(k.progress->>'to')::timestamptz > given.at`):
			reasons = append(reasons, c.name+" has not been polled")
		case c.trained && !holds(`m.generation > 0 AND m.due_at IS NULL`):
			reasons = append(reasons, c.name+" has not finished its training")
		}
	}
	return reasons
}

func (w *world) expect(what string, found, least int) {
	if found < least {
		w.journal.breach(enoughHappen, "%d %s are too few: want %d", found, what, least)
	}
}
