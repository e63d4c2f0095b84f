package catalog_test

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/nn/device"
	"github.com/headroomdb/headroom/internal/nn/nntest"
	"github.com/headroomdb/headroom/internal/nn/opencl"
	"github.com/headroomdb/headroom/internal/nn/opencl/opencltest"
)

// The choice of device holds for the whole process, so no test in this file is parallel.

// A step of a window has 13 columns, of which 11 are known ahead and 7 of those are the calendar.
// Under quick, a window has 12 steps of context and 7 ahead, which patches of 3 round up to 9.
const (
	columns, known, calendar  = 13, 11, 7
	past, ahead, patchedAhead = 12, horizon, 9
	// targets is the demand ahead, and its weights in the loss.
	targets = 2 * ahead
	// generator is what WGAN's generator reads, and sequence what its critic reads beside that.
	generator, sequence = past*(1+known) + 1 + patchedAhead*known, past + ahead
)

// networks lists, for each neural model, the floats that it reads for one window of a training
// step, and the losses that the step gives.
var networks = []struct {
	model          string
	floats, losses int
}{
	{"tft", past*columns + ahead*known + targets, 1},
	{"tft-point", past*columns + ahead*known + targets, 1},
	// Five lags.
	{"deepar", (past+ahead)*(5+known) + targets, 1},
	// The noise level's encoding, and two factors for a patch; then demand, noise and weights ahead.
	{"daf", past*(1+known) + patchedAhead*known + 8 + 2*3 + 3*patchedAhead, 1},
	// Two critic steps, each with the real demand ahead and three sequences: real, generated and their mix.
	{"wgan", generator + targets + sequence + 2*(generator+ahead+3*sequence), 3},
	{"gru", past*(2+calendar) + targets, 1},
	{"mlp", past + calendar + targets, 1},
	{"qb5000", 2 * (past + targets), 1},
}

func brief(model string) catalog.Spec {
	spec := quick(model, catalog.NoCalibration)
	spec.Params = append(spec.Params, "steps=12")
	return spec
}

// use places the next networks, and fails the test if they fall back to the CPU.
func use(t *testing.T, placement nn.Placement) {
	nn.Use(placement, func(err error) { t.Errorf("warning: %v", err) })
	t.Cleanup(func() { nn.Use(nn.OnCPU, func(error) {}) })
}

// useOpenCL returns a function that tells what the latest network's device has done.
func useOpenCL(t *testing.T) func() opencl.Usage {
	latest := opencltest.Device(t)
	use(t, func() (device.Device, error) {
		latest = opencltest.Device(t)
		return latest, nil
	})
	return func() opencl.Usage { return latest.Usage() }
}

func requireNear(t *testing.T, what string, got, want forecasters.Forecast, tolerance float64) {
	t.Helper()
	for i, row := range want.Values {
		for k, v := range row {
			if math.Abs(got.Values[i][k]-v) > tolerance {
				t.Fatalf("%s: step %d's %g quantile is %g, want %g", what, i, want.Levels[k], got.Values[i][k], v)
			}
		}
	}
}

func TestEveryNetworkDoesOnOpenCLWhatItDoesOnTheCPU(t *testing.T) {
	for _, n := range networks {
		t.Run(n.model, func(t *testing.T) {
			history := wave(6)
			train := func() (forecasters.Forecast, []byte) {
				model := fitted(t, brief(n.model), history)
				return predict(t, model, history), must(model.MarshalBinary())
			}
			usage := useOpenCL(t)
			got, savedOnOpenCL := train()
			if again, _ := train(); !reflect.DeepEqual(again, got) {
				t.Error("two fits with one seed differ")
			}
			use(t, nn.OnCPU)
			want, savedOnCPU := train()
			// Demand is from 1 to 3.
			requireNear(t, "trained on each", got, want, 2e-3)
			requireNear(t, "loaded on the CPU", predict(t, must(catalog.Load(savedOnOpenCL)), history), got, 1e-4)
			if usage().Downloaded == 0 {
				t.Error("it did not train on OpenCL")
			}
			usage = useOpenCL(t)
			requireNear(t, "loaded on OpenCL", predict(t, must(catalog.Load(savedOnCPU)), history), want, 1e-4)
			if usage().Downloaded == 0 {
				t.Error("it did not forecast on OpenCL")
			}
		})
	}
}

func TestATrainingStepMovesOnlyItsBatchAndItsLosses(t *testing.T) {
	const batch, floatBytes = 8, 4
	for _, n := range networks {
		t.Run(n.model, func(t *testing.T) {
			usage := useOpenCL(t)
			var after []opencl.Usage
			model := must(catalog.New(brief(n.model), func(string, int, int) { after = append(after, usage()) }))
			if err := model.Fit(t.Context(), wave(6)); err != nil || len(after) != 12 {
				t.Fatalf("%d steps, with the error %v", len(after), err)
			}
			for i := 1; i < len(after); i++ {
				up, down := after[i].Uploaded-after[i-1].Uploaded, after[i].Downloaded-after[i-1].Downloaded
				if up != floatBytes*batch*n.floats || down != floatBytes*n.losses {
					t.Fatalf("step %d sent %d bytes and fetched %d, want %d and %d", i+1, up, down, floatBytes*batch*n.floats, floatBytes*n.losses)
				}
			}
		})
	}
}

func TestCLBlastDoesTheProductsOfALargeNetwork(t *testing.T) {
	usage := useOpenCL(t)
	spec := brief("gru")
	spec.Params = append(spec.Params, "size=128", "steps=3")
	got := predict(t, fitted(t, spec, wave(6)), wave(6))
	// The gradient of the recurrent weights is the one large product of a step.
	if calls := usage().CLBlast; calls != 3 {
		t.Errorf("CLBlast did %d products, want 3", calls)
	}
	use(t, nn.OnCPU)
	requireNear(t, "beside the CPU", got, predict(t, fitted(t, spec, wave(6)), wave(6)), 2e-3)
}

var failures = map[string]func(t *testing.T) nntest.Breakable{
	"unplugged": func(*testing.T) nntest.Breakable { return nntest.Unplugged() },
	"larger than the device allows": func(t *testing.T) nntest.Breakable {
		d := opencltest.Device(t)
		return nntest.Breakable{Device: d, Break: func() error { d.Alloc(1 << 40); return nil }}
	},
}

func TestAJobWhoseDeviceFailsEndsOnTheCPUWithAWarning(t *testing.T) {
	history := wave(6)
	for cause, newDevice := range failures {
		t.Run(cause, func(t *testing.T) {
			use(t, nn.OnCPU)
			onCPU := fitted(t, brief("deepar"), history)
			want := predict(t, onCPU, history)

			failure := nntest.UseFailing(t, func() nntest.Breakable { return newDevice(t) })
			check := func(job string, model *catalog.Model) {
				t.Helper()
				// The model stays on the CPU, so its second forecast warns of nothing.
				for range 2 {
					if !reflect.DeepEqual(predict(t, model, history), want) {
						t.Errorf("%s: the forecast is not the CPU's", job)
					}
				}
				if warnings := failure.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], cause) || !strings.Contains(warnings[0], "runs on the CPU") {
					t.Errorf("%s: the warnings are %q", job, warnings)
				}
			}
			// It fails at once, in training, on the held-out windows, and when the weights are fetched.
			for _, downloads := range []int64{0, 5, 12, 14} {
				failure.Downloads.Store(downloads)
				check("a fit", fitted(t, brief("deepar"), history))
			}
			failure.Downloads.Store(1)
			loaded := must(catalog.Load(must(onCPU.MarshalBinary())))
			predict(t, loaded, history)
			if warnings := failure.Warnings(); len(warnings) > 0 {
				t.Errorf("before the failure, the warnings are %q", warnings)
			}
			check("a forecast", loaded)
		})
	}
}
