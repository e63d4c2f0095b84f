package series_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/series"
)

// atMinutes writes the values 1, 2, 3, … at the given minutes from start.
func atMinutes(minutes ...float64) string {
	return "time,cpu\n" + lines(len(minutes), func(i int) string {
		return fmt.Sprintf("%d,%d\n", start.Add(time.Duration(minutes[i]*float64(time.Minute))).Unix(), i+1)
	})
}

func TestResampling(t *testing.T) {
	for name, c := range map[string]struct {
		minutes, want []float64
	}{
		"gaps stay gaps":        {[]float64{0, 10, 40, 50, 70}, []float64{1, 2, gap, gap, 3, 4, gap, 5}},
		"finer is averaged":     {[]float64{0, 5, 10, 15, 20}, []float64{1.5, 3.5, 5}},
		"off the grid":          {[]float64{9, 19, 29}, []float64{1, 2, 3}},
		"jitter":                {[]float64{-0.1, 10.1, 19.8, 30, 39.9, 60.2}, []float64{1, 2, 3, 4, 5, gap, 6}},
		"coarser is repeated":   {[]float64{0, 30, 60}, []float64{1, 1, 1, 2, 2, 2, 3, 3, 3}},
		"coarser, with a gap":   {[]float64{0, 20, 60, 80}, []float64{1, 1, 2, 2, gap, gap, 3, 3, 4, 4}},
		"coarser, with jitter":  {[]float64{0.1, 19.9, 40.1, 59.9}, []float64{1, 1, 2, 2, 3, 3, 4, 4}},
		"a step and a half":     {[]float64{0, 15, 30, 45, 60}, []float64{1, 2, 2, 3, 4, 4, 5}},
		"two rows, far between": {[]float64{0, 30}, []float64{1, gap, gap, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			wantTotal(t, mustRead(t, atMinutes(c.minutes...), series.Options{}), start, c.want)
		})
	}
}

func TestOlderDataMayBeCoarser(t *testing.T) {
	var minutes []float64
	for m := 0.0; m < 3000; m += 10 {
		if m >= 900 || math.Mod(m, 60) == 0 {
			minutes = append(minutes, m)
		}
	}
	if total := mustRead(t, atMinutes(minutes...), series.Options{}).Total; total.Observed() != 300 || total.Values[11] != 2 {
		t.Errorf("got %v", total.Values)
	}
}

func TestOverlappingExportsCountOnce(t *testing.T) {
	whole := atMinutes(0, 2, 4, 6, 8, 10)
	history := mustRead(t, whole+atMinutes(0, 2), series.Options{})
	wantTotal(t, history, start, []float64{3, 6})
	wantWords(t, history.Summary, "merged 2 repeated stamps")
}

func TestLocalTimesAcrossDaylightSaving(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	for _, from := range []time.Time{time.Date(2024, 3, 30, 22, 0, 0, 0, time.UTC), time.Date(2024, 10, 26, 22, 0, 0, 0, time.UTC)} {
		for _, layout := range []string{time.DateTime, time.DateTime + " MST"} {
			var rows []string
			var want []float64
			for i := range 36 {
				at := from.Add(time.Duration(i) * 10 * time.Minute).In(berlin).Format(layout)
				rows, want = append(rows, fmt.Sprintf("%s,a,%d", at, i), at+",b,1"), append(want, float64(i+1))
			}
			for range 2 {
				wantTotal(t, mustRead(t, "time,node,cpu\n"+strings.Join(rows, "\n"), series.Options{TimeZone: berlin.String()}), from, want)
				slices.Reverse(rows)
			}
		}
	}
	skipped := mustRead(t, "time,cpu\n2024-03-31 01:50,1\n2024-03-31 02:30,9\n2024-03-31 03:00,2", series.Options{TimeZone: berlin.String()})
	wantTotal(t, skipped, time.Date(2024, 3, 31, 0, 50, 0, 0, time.UTC), []float64{1, 2})
	wantWords(t, skipped.Summary, "clocks skipped")
}

// fleet writes a row for each of 8 nodes at each of n instants, wherever load is not NaN.
func fleet(n int, every time.Duration, load func(i, node int) float64) string {
	return "time,node,cpu\n" + lines(8*n, func(k int) string {
		if v := load(k/8, k%8); !math.IsNaN(v) {
			return fmt.Sprintf("%d,db-%d,%v\n", start.Add(time.Duration(k/8)*every).Unix(), k%8, v)
		}
		return ""
	})
}

func TestPartialSumIsNotTheTotal(t *testing.T) {
	for name, c := range map[string]struct {
		nodes, from, to int
		want            float64
	}{
		"one skips a scrape":       {1, 20, 21, 400},
		"one misses the first":     {1, 0, 1, 400},
		"three miss the last":      {3, 58, 60, 400},
		"half are silent":          {4, 20, 25, gap},
		"half miss the last":       {4, 56, 60, gap},
		"one is silent for hours":  {1, 20, 40, gap},
		"all are silent":           {8, 20, 26, gap},
		"one is retired, for good": {1, 20, 60, 350},
	} {
		t.Run(name, func(t *testing.T) {
			want := slices.Repeat([]float64{400}, 60)
			text := fleet(60, 10*time.Minute, func(i, node int) float64 {
				if node < c.nodes && i >= c.from && i < c.to {
					want[i] = c.want
					return gap
				}
				return 50
			})
			wantTotal(t, mustRead(t, text, series.Options{}), start, want)
		})
	}
}

// Scaling moves load between nodes, at any minute and for any length of time, and must leave no mark on the total.
func TestSameDemandOnFixedAndScaledNodes(t *testing.T) {
	const steps = 432
	for _, perStep := range []int{1, 10} {
		random := rand.New(rand.NewPCG(1, 2))
		want, counts := make([]float64, steps), make([]int, steps*perStep)
		for i := range counts {
			want[i/perStep] = 280 + 150*math.Sin(float64(i/perStep)*2*math.Pi/144)
			if counts[i] = counts[max(i-1, 0)]; i%(perStep+perStep/3) == 0 {
				counts[i] = int(math.Ceil(want[i/perStep]/60 + 0.4*random.Float64()))
			}
		}
		for _, count := range []func(int) int{func(int) int { return 8 }, func(i int) int { return counts[i] }} {
			text := fleet(len(counts), 10*time.Minute/time.Duration(perStep), func(i, node int) float64 {
				if node >= count(i) {
					return gap
				}
				return want[i/perStep] / float64(count(i))
			})
			for i, got := range mustRead(t, text, series.Options{}).Total.Values {
				if !near(got, want[i]) {
					t.Errorf("%d samples a step: step %d has %.1f, want %.1f", perStep, i, got, want[i])
				}
			}
		}
	}
}

// Noise in demand can look like load moving between nodes, or hide that it did.
func TestNoisyDemand(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	want := make([]float64, 432)
	for i := range want {
		want[i] = 260 + 130*math.Sin(float64(i)*2*math.Pi/144) + 160*(random.Float64()-0.5)
	}
	scaled := fleet(len(want), 10*time.Minute, func(i, node int) float64 {
		if count := math.Ceil(want[i] / 60); float64(node) < count {
			return want[i] / count
		}
		return gap
	})
	wantTotal(t, mustRead(t, scaled, series.Options{}), start, want)

	skipping := fleet(len(want), 10*time.Minute, func(i, node int) float64 {
		if i%5 == 3 && node == i%8 {
			return gap
		}
		return want[i] / 8
	})
	for i := 3; i < len(want); i += 5 {
		want[i] += (want[i-1] - want[i]) / 8
	}
	wantTotal(t, mustRead(t, skipping, series.Options{}), start, want)
}

func TestReplacementWithinAStepCountsOnce(t *testing.T) {
	text := fleet(200, time.Minute, func(minute, node int) float64 {
		if node == 0 || node == 1 && minute < 103 || node == 2 && minute >= 103 {
			return 50
		}
		return gap
	})
	wantTotal(t, mustRead(t, text, series.Options{}), start, slices.Repeat([]float64{100}, 20))
}

func TestMeanOverAFixedNodeCount(t *testing.T) {
	wantTotal(t, mustRead(t, atMinutes(0, 10), series.Options{NodeCount: 4}), start, []float64{4, 8})
	wantWords(t, refusal(t, stamps(forms["row per node"]), series.Options{NodeCount: 4}).Error(), "--node-count")
}
