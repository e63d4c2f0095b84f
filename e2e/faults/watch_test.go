//go:build faults && linux

package faults

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
)

const watchEvery = 250 * time.Millisecond

// pulse follows something that should keep changing. Its times count only while Postgres and at
// least one replica are available.
type pulse struct {
	value          string
	quiet, longest time.Duration
	// longestEnded is when the longest quiet was last seen.
	longestEnded time.Time
	beats        int
}

func (p *pulse) wait(elapsed time.Duration) {
	if p.quiet += elapsed; p.quiet > p.longest {
		p.longest, p.longestEnded = p.quiet, time.Now()
	}
}

func (p *pulse) see(value string) {
	if value != p.value {
		p.value, p.quiet = value, 0
		p.beats++
	}
}

// vitals is what has been seen of a cluster in the database.
type vitals struct {
	// passes beats with each committed pass, and data with each stored push or poll.
	passes, data pulse
	// stored says, for each minute, by when it had a sample.
	stored map[int64]time.Time
}

// watch looks at what is committed until ctx ends. Nothing else may touch the vitals until then.
func (w *world) watch(ctx context.Context) {
	for last := time.Now(); pause(ctx, watchEvery); {
		elapsed := time.Since(last)
		if last = time.Now(); !w.db.up.Load() {
			continue
		}
		if slices.ContainsFunc(w.replicas, (*replica).available) {
			for _, v := range w.vitals {
				v.passes.wait(elapsed)
				v.data.wait(elapsed)
			}
		}
		rows, _ := w.db.Query(ctx, `
			SELECT c.name, coalesce(c.report->>'time', ''), coalesce(k.progress->>'to', s.at::text, ''), coalesce(s.at, 'epoch')
			FROM headroom.clusters c LEFT JOIN headroom.collections k ON k.cluster_id = c.id,
			LATERAL (SELECT max(at) AS at FROM headroom.samples WHERE cluster_id = c.id) s`)
		var name, pass, data string
		var latest time.Time
		_, err := pgx.ForEachRow(rows, []any{&name, &pass, &data, &latest}, func() error {
			v := w.vitals[name]
			v.passes.see(pass)
			v.data.see(data)
			if _, seen := v.stored[minuteOf(latest)]; !seen {
				v.stored[minuteOf(latest)] = time.Now()
			}
			return nil
		})
		if err != nil && ctx.Err() == nil {
			w.journal.note("cannot watch: %v", err)
		}
	}
}
