package main

import (
	"errors"
	"math"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/nn/device"
	"github.com/headroomdb/headroom/internal/nn/opencl"
	"github.com/headroomdb/headroom/internal/nn/opencl/opencltest"
)

// The choice of device holds for the whole process, so no test in this file is parallel.

const briefTFT = "forecast - --model tft --param steps=5 --calibration none --horizon 6 --format json"

func chosenIsOpenCL(t *testing.T) bool {
	t.Helper()
	d, err := nn.Chosen()
	if err != nil {
		t.Fatal(err)
	}
	_, is := d.(*opencl.Device)
	return is
}

func TestTheFlagOverridesTheVariableAndBothDevicesAgree(t *testing.T) {
	opencltest.Hardware(t)
	t.Setenv(deviceVariable, "opencl")
	t.Cleanup(func() { nn.Use(nn.OnCPU, func(error) {}) })
	out, notes := planningRun(t, waveHistory(2), briefTFT, "")
	if !chosenIsOpenCL(t) || strings.Contains(notes, "warning") {
		t.Errorf("it did not run on OpenCL:\n%s", notes)
	}
	got := decoded[forecastJSON](t, out)
	out, _ = planningRun(t, waveHistory(2), briefTFT+" --device cpu", "")
	if chosenIsOpenCL(t) {
		t.Error("it did not run on the CPU")
	}
	for i, step := range decoded[forecastJSON](t, out).Steps {
		for k, want := range step.Quantiles {
			if v := got.Steps[i].Quantiles[k]; math.Abs(v-want) > 1e-3*want {
				t.Fatalf("step %d: %g on OpenCL and %g on the CPU", i, v, want)
			}
		}
	}
}

func TestAutoTakesOpenCLOnlyOnAGPU(t *testing.T) {
	hardware := opencltest.Hardware(t)
	planningRun(t, waveHistory(2), briefTFT+" --device auto", "")
	if chosenIsOpenCL(t) != hardware.GPU {
		t.Errorf("the wrong choice beside %s", hardware)
	}
}

func TestAnUnknownDeviceStopsOnlyTheCommandsThatNeedOne(t *testing.T) {
	planningRun(t, "", "forecast - --device cuda", "--device cuda: choose auto, cpu or opencl")
	t.Setenv(deviceVariable, "gpu")
	for _, line := range []string{"forecast -", "plan -", "backtest forecast -", "backtest scaling -", "recommend -", "tune -", "serve"} {
		planningRun(t, "", line, "HEADROOM_DEVICE=gpu: choose auto, cpu or opencl")
	}
	planningRun(t, "", "version", "")
}

// A process looks for drivers once, so this test runs in one of its own.
func TestOpenCLWithoutADriverFailsWithTheCause(t *testing.T) {
	const hidden = "HEADROOM_TEST_DRIVERS_HIDDEN"
	if os.Getenv(hidden) != "" {
		planningRun(t, waveHistory(2), briefTFT+" --device opencl", "--device opencl: no OpenCL driver reports a device: install")
		planningRun(t, waveHistory(2), briefTFT+" --device auto", "")
		return
	}
	if _, err := os.Stat("/etc/OpenCL/vendors"); errors.Is(err, os.ErrNotExist) {
		t.Skip("this system does not list OpenCL drivers in a folder")
	}
	opencltest.Hardware(t)
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), hidden+"=1", "OCL_ICD_VENDORS="+t.TempDir())
	if out, err := child.CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, out)
	}
}

func TestAFallbackIsAWarningOnStandardError(t *testing.T) {
	placements["broken"] = func() (device.Device, error) { return nil, errors.New("unplugged") }
	t.Cleanup(func() {
		delete(placements, "broken")
		nn.Use(nn.OnCPU, func(error) {})
	})
	if _, notes := planningRun(t, waveHistory(2), briefTFT+" --device broken", ""); !strings.Contains(notes, "warning: unplugged; the job runs on the CPU instead") {
		t.Errorf("standard error has\n%s", notes)
	}
}

func TestDoctorTimesEachDevice(t *testing.T) {
	hardware := opencltest.Hardware(t)
	all, _ := opencl.List()
	out, _ := planningRun(t, "", "doctor --data-dir "+t.TempDir()+"/none", "")
	if !strings.Contains(out, hardware.Name) || strings.Count(out, "ms for a training step") != 1+len(all) || strings.Count(out, "auto takes") != 1 {
		t.Errorf("got\n%s", out)
	}
}
