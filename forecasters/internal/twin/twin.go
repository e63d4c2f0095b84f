// Package twin sets a network beside its twin in PyTorch, for benchmarks. It loads the same
// weights into both, checks that losses, gradients and forecasts agree, and times both on one core.
// Only tests import it.
package twin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/hyper"
	"github.com/headroomdb/headroom/internal/nn"
)

// Horizon is the number of steps that the networks forecast.
const Horizon = 72

// Case is one network to compare.
type Case[Params any] struct {
	Architecture neural.Architecture[Params]
	Params       Params
	// Opponent, if set, builds the loss of the network's second group of weights.
	Opponent func(net neural.Net, b *neural.Batch) (*nn.Tensor, *nn.Params)
	// LossDraws and ForecastDraws repeat, in order, the random draws of the last loss and of a
	// forecast, so that the twin can use the same.
	LossDraws, ForecastDraws func(random *rand.Rand) []float32
}

// Draw returns so many draws.
func Draw[Number int | float32 | float64](count int, draw func() Number) []float32 {
	draws := make([]float32, count)
	for i := range draws {
		draws[i] = float32(draw())
	}
	return draws
}

// job is what the twin is given, and result what either side computes from it.
type job struct {
	Model         string
	Params        []hyper.Param
	Horizon       int
	Weights       []float32
	Windows       [][]float32
	LossDraws     []float32
	ForecastDraws []float32
}

type result struct {
	Losses, Gradient, Forecast            []float32
	StepSeconds, ForecastSeconds, PeakMiB float64
	// StepFLOP is the arithmetic in a training step's matrix products, which the twin counts.
	StepFLOP float64
}

// Compare reports each side's training step, forecast and peak memory, and their ratios. It reads
// the peak of the whole process, so run each case in a process of its own.
func (c Case[Params]) Compare(b *testing.B) {
	training := c.Architecture.Training(c.Params)
	shape, random := neural.Shape{Context: training.Context, Horizon: Horizon}, seeded()
	built := c.Architecture.Build(1, shape, c.Params)
	j := job{Model: c.Architecture.Name, Params: hyper.List(c.Params), Horizon: Horizon, Weights: must(built.Network.Weights())}
	// No weight stays at zero or one, where a mistake could hide.
	for i := range j.Weights {
		j.Weights[i] += float32(0.05 * random.NormFloat64())
	}
	for range training.Batch {
		j.Windows = append(j.Windows, randomWindow(shape, random))
	}
	if c.LossDraws != nil {
		j.LossDraws = c.LossDraws(seeded())
	}
	if c.ForecastDraws != nil {
		j.ForecastDraws = c.ForecastDraws(seeded())
	}

	var ours result
	check(built.Network.SetWeights(j.Weights))
	learner := must(neural.NewLearner(built, training, random, j.draw))
	ours.StepSeconds = fastest(func() { check(learner.Step(training.Rate)) })
	ours.ForecastSeconds = fastest(j.forecast(built, &ours))
	ours.PeakMiB = peakMiB()
	c.evaluate(j, shape, &ours)

	theirs := j.runTwin(b)
	worst := max(agree(b, "loss", ours.Losses, theirs.Losses), agree(b, "gradient", ours.Gradient, theirs.Gradient), agree(b, "forecast", ours.Forecast, theirs.Forecast))
	report := func(name, unit string, scale, own, twin float64) {
		b.ReportMetric(own*scale, name+"-"+unit)
		b.ReportMetric(twin*scale, name+"-torch-"+unit)
		b.ReportMetric(twin/own, name+"-ratio")
	}
	report("step", "ms", 1000, ours.StepSeconds, theirs.StepSeconds)
	report("forecast", "ms", 1000, ours.ForecastSeconds, theirs.ForecastSeconds)
	report("peak", "MiB", 1, ours.PeakMiB, theirs.PeakMiB)
	b.ReportMetric(theirs.StepFLOP/ours.StepSeconds/1e9, "step-GFLOP/s")
	b.ReportMetric(1e6*worst, "differ-ppm")
	b.ReportMetric(float64(len(j.Weights)), "weights")
	b.ReportMetric(0, "ns/op")
}

// evaluate computes what the two sides must agree on, without dropout.
func (c Case[Params]) evaluate(j job, shape neural.Shape, r *result) {
	built := c.Architecture.Build(1, shape, must(hyper.Set(c.Params, []string{"dropout=0"})))
	check(built.Network.SetWeights(j.Weights))
	differentiate := func(build func(neural.Net, *neural.Batch) (*nn.Tensor, *nn.Params)) {
		batch := neural.NewBatch(built.Network, nn.Training, shape, len(j.Windows), seeded())
		loss, weights := build(built.Net, batch)
		program := must(batch.CompileGradient(loss, weights))
		j.draw(batch)
		batch.Fill()
		check(program.Run())
		r.Losses, r.Gradient = append(r.Losses, loss.Data()[0]), append(r.Gradient, must(weights.Gradient())...)
	}
	differentiate(func(net neural.Net, b *neural.Batch) (*nn.Tensor, *nn.Params) { return net.Loss(b), built.Weights })
	if c.Opponent != nil {
		differentiate(c.Opponent)
	}
	j.forecast(built, r)()
}

// forecast returns the work of one forecast, down to its quantiles.
func (j job) forecast(built neural.Built, r *result) func() {
	batch := neural.NewBatch(built.Network, nn.Inference, built.Shape, 1, seeded())
	forecast := built.Forecast(batch)
	program, quantiles := must(batch.Compile(forecast.Output)), make([]float64, base.LevelCount)
	j.draw(batch)
	r.Forecast = forecast.Output.Data()
	return func() {
		batch.Fill()
		check(program.Run())
		for step := 0; step < Horizon && forecast.Quantiles != nil; step++ {
			forecast.Quantiles(step, quantiles)
		}
	}
}

func (j job) draw(b *neural.Batch) {
	for i, w := range b.Windows {
		for t := range w.Steps() {
			copy(w.Row(t), j.Windows[i][t*neural.Columns:])
		}
	}
}

func randomWindow(shape neural.Shape, random *rand.Rand) []float32 {
	values := make([]float32, shape.Steps()*neural.Columns)
	for i := range values {
		values[i] = float32(random.NormFloat64())
		if i%neural.Columns == neural.Measured {
			values[i] = float32(min(random.IntN(20), 1))
		}
	}
	return values
}

func (j job) runTwin(b *testing.B) (r result) {
	_, source, _, _ := runtime.Caller(0)
	python := exec.CommandContext(b.Context(), cmp.Or(os.Getenv("PYTHON"), "/usr/bin/python3"), "-B", filepath.Join(filepath.Dir(source), "torch", "main.py"))
	python.Env = append(os.Environ(), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1")
	python.Stdin, python.Stderr = bytes.NewReader(must(json.Marshal(j))), os.Stderr
	out, err := python.Output()
	if err != nil {
		b.Fatalf("run the twin (it needs Debian's python3-torch, or PYTHON set to a Python with torch): %v", err)
	}
	check(json.Unmarshal(out, &r))
	return r
}

// agree returns the greatest difference over the greatest magnitude, and fails if that is more
// than float32's rounding explains.
func agree(b *testing.B, what string, ours, theirs []float32) (worst float64) {
	if len(ours) != len(theirs) {
		b.Fatalf("the %s has %d numbers, and the twin's %d", what, len(ours), len(theirs))
	}
	size := float64(max(slices.Max(theirs), -slices.Min(theirs)))
	for i := range ours {
		if worst = max(worst, math.Abs(float64(ours[i]-theirs[i]))/size); !(worst < 1e-3) {
			b.Fatalf("%s[%d] is %g, and the twin's %g", what, i, ours[i], theirs[i])
		}
	}
	return worst
}

// fastest returns the least time that work takes, over a second and at least five runs. The twin
// is timed in the same way.
func fastest(work func()) float64 {
	least := math.Inf(1)
	for runs, start := 0, time.Now(); runs < 5 || time.Since(start) < time.Second; runs++ {
		before := time.Now()
		work()
		least = min(least, time.Since(before).Seconds())
	}
	return least
}

func peakMiB() float64 {
	_, line, _ := bytes.Cut(must(os.ReadFile("/proc/self/status")), []byte("VmHWM:"))
	var kib float64
	must(fmt.Sscan(string(line), &kib))
	return kib / 1024
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
