package catalog_test

import (
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/hyper"
	"github.com/headroomdb/headroom/internal/stats"
	"github.com/headroomdb/headroom/internal/synth"
)

var benchmarked = []string{"tft", "deepar", "daf", "wgan", "auto"}

// job trains a model on so many days and forecasts once. A network takes a fixed number of steps,
// so that where it happens to stop does not blur the comparison. report may be nil.
func job(b *testing.B, name string, days int, report func(string, int, int)) {
	spec := catalog.Spec{Model: name, Horizon: 72, Seed: 1}
	if slices.ContainsFunc(must(catalog.Hyperparameters(spec)), func(p hyper.Param) bool { return p.Name == "steps" }) {
		spec.Params = []string{"steps=500", "patience=500"}
	}
	model, history := must(catalog.New(spec, report)), synth.Series(days*synth.PerDay, synth.Noisy(1, 0.05, synth.Wave))
	if err := model.Fit(b.Context(), history); err != nil {
		b.Error(err)
	} else if _, err := model.Predict(b.Context(), history); err != nil {
		b.Error(err)
	}
}

func seconds(work func()) float64 {
	start := time.Now()
	work()
	return time.Since(start).Seconds()
}

// BenchmarkTwoJobs reports the throughput of two jobs at once over that of one. Whatever else a
// virtual machine's host does adds time, for many seconds in a row. So the models take turns over
// several rounds, and each side's least time counts.
func BenchmarkTwoJobs(b *testing.B) {
	const rounds = 6
	together := func(name string, jobs int) float64 {
		return seconds(func() {
			var running sync.WaitGroup
			for range jobs {
				running.Go(func() { job(b, name, 28, nil) })
			}
			running.Wait()
		})
	}
	one, two := make([][rounds]float64, len(benchmarked)), make([][rounds]float64, len(benchmarked))
	for round := range rounds {
		for i, name := range benchmarked {
			one[i][round], two[i][round] = together(name, 1), together(name, 2)
		}
	}
	for i, name := range benchmarked {
		b.Run(name, func(b *testing.B) {
			b.ReportMetric(2*slices.Min(one[i][:])/slices.Min(two[i][:]), "throughput-ratio")
			b.ReportMetric(2*stats.Median(one[i][:])/stats.Median(two[i][:]), "median-ratio")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkLongHistory reports how time and the greatest live heap grow from 28 days to 280.
func BenchmarkLongHistory(b *testing.B) {
	for _, name := range benchmarked {
		b.Run(name, func(b *testing.B) {
			measure := func(days int) (elapsed, peakMiB float64) {
				live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
				runtime.GC()
				elapsed = seconds(func() {
					job(b, name, days, func(_ string, done, _ int) {
						if done%200 == 1 {
							runtime.GC()
						}
						metrics.Read(live)
						peakMiB = max(peakMiB, float64(live[0].Value.Uint64())/(1<<20))
					})
				})
				return elapsed, peakMiB
			}
			usualTime, usualHeap := measure(28)
			longTime, longHeap := measure(280)
			b.ReportMetric(usualTime, "28-days-s")
			b.ReportMetric(longTime/usualTime, "time-ratio")
			b.ReportMetric(usualHeap, "28-days-MiB")
			b.ReportMetric(longHeap/usualHeap, "heap-ratio")
			b.ReportMetric(0, "ns/op")
		})
	}
}
