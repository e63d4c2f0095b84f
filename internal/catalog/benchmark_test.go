package catalog_test

import (
	"math"
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/hyper"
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

// BenchmarkTwoJobs reports the throughput of two jobs at once over that of one.
func BenchmarkTwoJobs(b *testing.B) {
	for _, name := range benchmarked {
		b.Run(name, func(b *testing.B) {
			together := func(jobs int) float64 {
				return seconds(func() {
					var running sync.WaitGroup
					for range jobs {
						running.Go(func() { job(b, name, 28, nil) })
					}
					running.Wait()
				})
			}
			// Whatever else the host does only ever adds time, so the least of a few rounds counts.
			one, two := math.Inf(1), math.Inf(1)
			for range 4 {
				one, two = min(one, together(1)), min(two, together(2))
			}
			b.ReportMetric(2*one/two, "throughput-ratio")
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
