package main

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

type trainedModel struct {
	training store.Training
	data     []byte
}

// BenchmarkFleet prints the tables of docs/fleet.md, and fails if one of the targets there is missed.
func BenchmarkFleet(b *testing.B) {
	if _, err := os.Stat("/proc/self/smaps_rollup"); err != nil {
		b.Skip("it reads its figures from Linux's /proc")
	}
	models := trainFleet(b)
	var table bytes.Buffer
	var results []fleetResult
	fmt.Fprint(&table, "\n| Clusters | Bulk ingest, samples/s | Small pushes/s | First tick | Slowest later tick | Check | CPU a tick, server + Postgres | Peak memory, server + Postgres |\n|---|---|---|---|---|---|---|---|\n")
	for _, size := range []int{100, 300, 1000} {
		r := measureFleet(b, size, models)
		results = append(results, r)
		fmt.Fprintf(&table, "| %d | %.0f | %.0f | %.1f s | %.1f s | %.1f s | %.1f + %.1f ms a cluster | %d + %d MB |\n", size, r.bulk, r.pushes, r.first.Seconds(), r.slowest.Seconds(),
			r.check.Seconds(), 1000*r.serverSeconds, 1000*r.postgresSeconds, r.serverPeak/1e6, r.postgresBytes/1e6)
	}
	small, large := results[0], results[len(results)-1]
	growth := (large.serverSeconds + large.postgresSeconds) / (small.serverSeconds + small.postgresSeconds)
	fmt.Printf("%s\nA cluster costs %.2f times as much CPU among 1,000 as among 100.\n%s\n", &table, growth, large.storage)
	if max(large.first, large.slowest) > time.Minute || large.serverPeak+large.postgresBytes > 2e9 || large.bulk < 50_000 || growth > 1.25 {
		b.Error("a target is missed: 60 s, 2 GB, 50,000 samples a second, or a cost within a quarter of linear")
	}
}

// trainFleet has a server train a model for each load, and again on later days. It returns the first.
func trainFleet(b *testing.B) (models [fleetLoads]trainedModel) {
	f := newFleet(b, fleetLoads)
	defer f.stop()
	train := func(generation int, at time.Time) (seconds float64) {
		f.await(`models WHERE generation < $1`, generation)
		f.await(`clusters WHERE due_at <= $1 OR report->'model'->>'state' IS DISTINCT FROM 'ready'`, at)
		return f.metric("headroom_training_duration_seconds_sum") / fleetLoads
	}
	f.push(fleetPast)
	first := train(1, trainedAt)
	for id := int64(1); id <= fleetLoads; id++ {
		model := must(f.db.Store.Model(b.Context(), id))
		models[id%fleetLoads] = trainedModel{model.Trained, must(f.db.Store.ModelData(b.Context(), id, model.Generation))}
	}
	networks := f.count(`forecasts WHERE body::text LIKE '%gives tft%' AND made_at = (SELECT max(made_at) FROM headroom.forecasts f WHERE f.cluster_id = forecasts.cluster_id)`)
	// Of these, two start warm and one cold. Each cluster's turn comes within a day and a half.
	const more, apart = 3, 36 * time.Hour
	var all float64
	for i, at := 0, trainedAt.Add(apart); i < more; i, at = i+1, at.Add(apart) {
		f.feed(at.Add(-apart), at)
		f.setClock(at)
		all = train(2+i, at)
	}
	fmt.Printf("\nA first training takes %.1f s, and a later one %.1f s. %d of %d models use their network.\n", first, (all-first)/more, networks, fleetLoads)
	return models
}

type fleetResult struct {
	// bulk is in samples a second, and pushes in requests of one minute's samples.
	bulk, pushes          float64
	first, slowest, check time.Duration
	// The seconds are those of one cluster's tick.
	footprint
	storage string
}

func measureFleet(b *testing.B, size int, models [fleetLoads]trainedModel) (r fleetResult) {
	f := newFleet(b, size, "--work", "none")
	r.bulk = f.push(fleetPast)
	r.pushes = f.push(func(cluster int) []controller.Sample {
		return fleetSamples(cluster, trainedAt, trainedAt.Add(time.Minute))
	}) / fleetNodes
	f.adopt(models)
	// A server that starts finds its models as they were saved, on average an hour before.
	at := trainedAt.Add(time.Hour)
	f.feed(trainedAt, at)
	f.stop()

	// Trainings would compete for the cores as they fall due. They have a budget of their own.
	started := time.Now()
	f.start(b, at, "--work", "control,collection")
	defer f.stop()
	r.first = f.pass(at, "tick").Sub(started)
	const ticks = 6
	var postgres []uint64
	for range ticks {
		f.feed(at, at.Add(synth.Step))
		at = at.Add(synth.Step)
		before, started := f.footprint(), time.Now()
		f.setClock(at)
		r.slowest = max(r.slowest, f.pass(at, "tick").Sub(started))
		after := f.footprint()
		r.serverSeconds += (after.serverSeconds - before.serverSeconds) / float64(ticks*size)
		r.postgresSeconds += (after.postgresSeconds - before.postgresSeconds) / float64(ticks*size)
		r.serverPeak, postgres = after.serverPeak, append(postgres, after.postgresBytes)
	}
	r.postgresBytes, r.storage = slices.Max(postgres), f.storage()

	f.feed(at, at.Add(time.Minute))
	started = time.Now()
	f.setClock(at.Add(time.Minute))
	r.check = f.pass(at.Add(time.Minute), "check").Sub(started)
	return r
}

// pass returns when every cluster has had one from a time on, and checks that each rested on its own model's forecast.
func (f *fleet) pass(from time.Time, trigger string) time.Time {
	f.await(`clusters WHERE due_at <= $1`, from)
	ended := time.Now()
	sound := f.count(`clusters WHERE (report->>'time')::timestamptz >= $1 AND report->'decision'->>'model' = 'auto' AND report->'decision'->>'basis' = 'predictive'`, from)
	planned := f.count(`plans WHERE made_at >= $1 AND json_array_length(body->'steps') = 72 AND body->>'model' = 'auto'`, from)
	if sound != f.size || trigger == "tick" && planned < f.size {
		f.b.Fatalf("after the %s at %s, %d of %d clusters follow their model, and there are %d new plans", trigger, from, sound, f.size, planned)
	}
	return ended
}

// storage returns a table of what a cluster stores at most under the default retention, at the size that its rows have here.
func (f *fleet) storage() string {
	const perDay, actionsPerDay = synth.PerDay, 15
	keep := config.DefaultRetention()
	// A tidying comes once a day, so each kind is kept for up to a day more. An action has a decision and an end.
	plans := 2*perDay + (keep.PlanDays-1)*(24+actionsPerDay)
	text, total := "\n| Table | Rows at most | Bytes a row | MB |\n|---|---|---|---|\n", 0.0
	for _, t := range []struct {
		name string
		rows int
	}{
		{"samples", (keep.RawDays+1)*1440*fleetNodes + (keep.HistoryDays-keep.RawDays)*perDay},
		{"demand", (keep.HistoryDays + 1) * perDay},
		{"forecasts", plans}, {"plans", plans}, {"expectations", 36 * perDay},
		{"audit", (keep.RoutineAuditDays+1)*perDay + keep.AuditDays*2*actionsPerDay},
		{"models", 1},
	} {
		var size float64
		sure(f.db.Store.Pool().QueryRow(f.b.Context(), `SELECT pg_total_relation_size($1::text::regclass)`, "headroom."+t.name).Scan(&size))
		size /= float64(f.count(t.name))
		text += fmt.Sprintf("| %s | %d | %.0f | %.1f |\n", t.name, t.rows, size, size*float64(t.rows)/1e6)
		total += size * float64(t.rows) / 1e6
	}
	return text + fmt.Sprintf("| All | | | %.0f |\n", total)
}
