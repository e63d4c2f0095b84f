package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

const (
	fleetDay = 24 * time.Hour
	// Training a thousand models would take hours. So the fleet has this many loads, and each
	// cluster gets its own copy of the model that the server trained on its load.
	fleetLoads, fleetNodes = 10, 4
)

// trainedAt is when the fleet's 28 days of history end.
var trainedAt = synth.Monday().Add(28*fleetDay + 9*time.Hour)

// fleetLoad returns a cluster's demand: a daily wave with a quieter weekend, a slow wander and noise.
func fleetLoad(cluster int, t time.Time) float64 {
	kind := cluster % fleetLoads
	load := 30 + (40+5*float64(kind))*synth.Wave(t.Add(time.Duration(kind)*time.Hour))
	if day := t.Weekday(); kind%2 == 0 && (day == time.Saturday || day == time.Sunday) {
		load *= 0.6
	}
	noise := rand.New(rand.NewPCG(uint64(kind), uint64(t.Unix()))).NormFloat64()
	return load * (1 + 0.05*math.Sin(float64(t.Unix())/(20_000+3000*float64(kind))) + (0.02+0.005*float64(kind))*noise)
}

// fleetSamples returns each node's for each minute.
func fleetSamples(cluster int, from, to time.Time) (samples []controller.Sample) {
	for t := from; t.Before(to); t = t.Add(time.Minute) {
		for node := range fleetNodes {
			samples = append(samples, controller.Sample{Time: t, Node: fmt.Sprint("node-", node), Value: math.Round(100*fleetLoad(cluster, t)/fleetNodes) / 100})
		}
	}
	return samples
}

// fleetPast returns 27 days as they are once rolled up, and a last day as it comes.
func fleetPast(cluster int) (samples []controller.Sample) {
	raw := trainedAt.Add(-fleetDay)
	for t := trainedAt.Add(-28 * fleetDay); t.Before(raw); t = t.Add(synth.Step) {
		samples = append(samples, controller.Sample{Time: t, Value: fleetLoad(cluster, t)})
	}
	return append(samples, fleetSamples(cluster, raw, trainedAt)...)
}

// fleet is a data folder of clusters with the default settings, which are numbered from 1 as their ids are.
type fleet struct {
	*fleetServer
	db   *database
	dir  string
	size int
}

func newFleet(b *testing.B, size int, flags ...string) *fleet {
	f := &fleet{dir: b.TempDir(), size: size}
	f.start(b, trainedAt, flags...)
	for i := 1; i <= size; i++ {
		settings := config.NewCluster(fmt.Sprint("c", i))
		settings.Provider = &config.Provider{Simulated: &config.Simulated{Nodes: fleetNodes}}
		sure(f.post("/api/v1/clusters", must(json.Marshal(settings))))
	}
	return f
}

func (f *fleet) start(b *testing.B, at time.Time, flags ...string) {
	f.fleetServer = startFleetServer(b, f.dir, at, flags...)
	f.db = must(location{dir: f.dir}.open(b.Context(), store.Open, false, slog.New(slog.DiscardHandler)))
}

func (f *fleet) stop() {
	f.db.close()
	f.fleetServer.stop()
}

// each works on all clusters, a few at once.
func (f *fleet) each(work func(ctx context.Context, cluster int) error) {
	group, ctx := errgroup.WithContext(f.b.Context())
	group.SetLimit(4)
	for cluster := 1; cluster <= f.size; cluster++ {
		group.Go(func() error { return work(ctx, cluster) })
	}
	sure(group.Wait())
}

// push sends one request to the API for each cluster, and returns the samples stored a second.
func (f *fleet) push(samplesOf func(cluster int) []controller.Sample) float64 {
	type sample struct {
		Time  time.Time `json:"time"`
		Node  string    `json:"node,omitempty"`
		Value float64   `json:"value"`
	}
	var bodies [fleetLoads][]byte
	for kind := range bodies {
		var body struct {
			Samples []sample `json:"samples"`
		}
		for _, s := range samplesOf(kind) {
			body.Samples = append(body.Samples, sample(s))
		}
		bodies[kind] = must(json.Marshal(body))
	}
	before, started := f.count(`samples`), time.Now()
	f.each(func(_ context.Context, cluster int) error {
		return f.post(fmt.Sprintf("/api/v1/clusters/c%d/samples", cluster), bodies[cluster%fleetLoads])
	})
	took := time.Since(started)
	return float64(f.count(`samples`)-before) / took.Seconds()
}

// feed stores samples past the API, which would refuse them while the server's clock has yet to move.
func (f *fleet) feed(from, to time.Time) {
	f.each(func(ctx context.Context, cluster int) error {
		return f.db.Store.InTx(ctx, func(q store.Queries) error { return q.AddSamples(ctx, int64(cluster), fleetSamples(cluster, from, to)) })
	})
}

// adopt brings the clusters to where a server that had been running would have left them.
func (f *fleet) adopt(models [fleetLoads]trainedModel) {
	f.each(func(ctx context.Context, cluster int) error {
		db, id, model := f.db.Store, int64(cluster), models[cluster%fleetLoads]
		must(history.Load(ctx, db, must(db.ClusterByID(ctx, id)), trainedAt, fleetDay))
		return db.FinishTraining(ctx, id, store.Model{}, model.training, model.data)
	})
	// Demand and what was expected of it arrive step by step, so that no cluster's rows lie together.
	for _, sql := range []string{
		`CREATE TABLE steps AS TABLE headroom.demand`,
		`TRUNCATE headroom.demand`,
		`INSERT INTO headroom.demand SELECT * FROM steps ORDER BY at`,
		`INSERT INTO headroom.expectations SELECT cluster_id, at, value * 1.03, value * 1.1 FROM steps
		 WHERE at > (SELECT max(at) FROM steps) - interval '7 days' ORDER BY at`,
		`DROP TABLE steps`,
		`VACUUM ANALYZE`,
	} {
		must(f.db.Store.Pool().Exec(store.WithPatience(f.b.Context(), time.Hour), sql))
	}
}

// count counts the rows of a table, which a condition may follow.
func (f *fleet) count(table string, args ...any) (rows int) {
	sure(f.db.Store.Pool().QueryRow(f.b.Context(), `SELECT count(*) FROM headroom.`+table, args...).Scan(&rows))
	return rows
}

// await returns once there are no such rows.
func (f *fleet) await(table string, args ...any) {
	for deadline := time.Now().Add(10 * time.Minute); f.count(table, args...) > 0; time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.b.Fatal("there are still rows in", table)
		}
	}
}
