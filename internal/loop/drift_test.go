package loop

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/backtest"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/testbed/panel"
	"github.com/headroomdb/headroom/series"
)

// BenchmarkDrift gives the loop the training part of each public trace, and then the rest step by step.
// It reports how often a cluster with the default model is trained for drift.
func BenchmarkDrift(b *testing.B) {
	traces := panel.Read(b)
	var perDay float64
	for _, trace := range traces {
		first := backtest.Split(trace.Len())
		days := float64(trace.End().Sub(trace.Time(first))) / float64(day)
		w := worldOn(b, pgtest.Store(b))
		w.replay(trace, first)
		drifts := w.trainings(trace.Name, store.ForDrift)
		b.Logf("%s: %d for drift and %d on schedule in %.1f days", trace.Name, drifts, w.trainings(trace.Name, store.ForAge), days)
		perDay += float64(drifts) / days
	}
	b.ReportMetric(perDay/float64(len(traces)), "trainings/day")
	b.ReportMetric(0, "ns/op")
}

// trainings counts those of a cluster for one reason.
func (w *world) trainings(name string, reason store.Reason) (count int) {
	w.Helper()
	entries, err := w.Audit(w.Context(), store.EntryFilter{Cluster: name, Kind: store.ModelEntry}, store.Page{Limit: 1000})
	w.must(err)
	for _, e := range entries {
		count += strings.Count(e.Message, reasons[reason])
	}
	return count
}

// replay plans a trace at each step from the first on, knowing only the steps before.
func (w *world) replay(trace panel.Trace, first int) {
	settings := config.NewCluster(trace.Name)
	settings.CheckEvery = settings.Step
	for known, end := 0, first; end <= trace.Len(); known, end = end, end+1 {
		w.elapsed.Store(int64(trace.Time(end).Sub(ten)))
		if known == 0 {
			w.did(w.Create(w.Context(), "ada", settings))
		}
		_, err := w.AddSamples(w.Context(), trace.Name, lastMinutes(trace.Slice(known, end)))
		w.must(err)
		w.settle()
	}
}

// lastMinutes gives each measured step one sample, late enough to be fresh when the step ends.
func lastMinutes(demand series.Series) (samples []controller.Sample) {
	for i, value := range demand.Values {
		if !math.IsNaN(value) {
			samples = append(samples, controller.Sample{Time: demand.Time(i + 1).Add(-time.Minute), Value: value})
		}
	}
	return samples
}
