package opencl_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/nn/cpu"
	"github.com/headroomdb/headroom/internal/nn/device"
	"github.com/headroomdb/headroom/internal/nn/opencl"
	"github.com/headroomdb/headroom/internal/nn/opencl/opencltest"
)

// Package nn compares every op with the CPU's. The tests here cover what only this device has.

// randomMatrix lies at an odd offset.
func randomMatrix(d device.Device, random *rand.Rand, rows, cols int, transposed bool) device.Matrix {
	if transposed {
		return randomMatrix(d, random, cols, rows, false).T()
	}
	values := make([]float32, rows*cols)
	for i := range values {
		values[i] = float32(random.NormFloat64())
	}
	m := device.Dense(d.Alloc(3+len(values)), 3, rows, cols)
	d.Upload(m, values)
	return m
}

func download(t testing.TB, d device.Device, m device.Matrix) []float32 {
	t.Helper()
	values := make([]float32, m.Size())
	if err := d.Download(values, m); err != nil {
		t.Fatal(err)
	}
	return values
}

// product takes from the bits of form whether a and b are transposed, and whether it adds and has a bias.
func product(t *testing.T, d device.Device, rows, cols, depth, form int) []float32 {
	random := rand.New(rand.NewPCG(1, 2))
	a, b := randomMatrix(d, random, rows, depth, form&1 != 0), randomMatrix(d, random, depth, cols, form&2 != 0)
	// The row under c must stay as it is.
	all, add := randomMatrix(d, random, rows+1, cols, false), form&4 != 0
	c, bias := all.RowRange(0, rows), device.Matrix{}
	if !add {
		d.Upload(c, slices.Repeat([]float32{float32(math.NaN())}, c.Size()))
	}
	if form&8 != 0 {
		bias = randomMatrix(d, random, 1, cols, false)
	}
	d.Product(c, a, b, bias, add)
	return download(t, d, all)
}

func TestLargeProductsGoToCLBlastAndAllMatchTheCPUs(t *testing.T) {
	for _, c := range []struct{ rows, cols, depth, clblast int }{
		{1, 1, 1, 0}, {7, 15, 3, 0}, {65, 17, 65, 0}, {200, 46, 130, 0}, {1, 1, 700, 0}, {13, 35, 577, 0}, {2100, 63, 64, 0},
		{150, 131, 129, 1}, {64, 64, 600, 1},
	} {
		for form := range 16 {
			// PoCL compiles CLBlast's kernel again for each layout, and no layer has this one.
			if c.clblast > 0 && form&3 == 3 {
				continue
			}
			d := opencltest.Device(t)
			got, want := product(t, d, c.rows, c.cols, c.depth, form), product(t, cpu.New(cpu.Best()), c.rows, c.cols, c.depth, form)
			for i := range want {
				if !(math.Abs(float64(got[i]-want[i])) < 1e-3) {
					t.Fatalf("%v in form %d: element %d is %g, want %g", c, form, i, got[i], want[i])
				}
			}
			if calls := d.Usage().CLBlast; calls != c.clblast {
				t.Fatalf("%v in form %d: CLBlast did %d products", c, form, calls)
			}
		}
	}
}

func TestBuffersAreFreedOnceUnreachable(t *testing.T) {
	const floats = 1 << 22
	d := opencltest.Device(t)
	kept := randomMatrix(d, rand.New(rand.NewPCG(1, 2)), 1, 5, false)
	want, before := download(t, d, kept), d.Held()
	dropped := d.Alloc(floats)
	if held := d.Held(); held < 4*floats {
		t.Fatalf("%d bytes are held", held)
	}
	runtime.KeepAlive(dropped)
	for deadline := time.Now().Add(time.Minute); d.Held() > before; time.Sleep(time.Millisecond) {
		if runtime.GC(); time.Now().After(deadline) {
			t.Fatalf("%d bytes are still held, want %d", d.Held(), before)
		}
	}
	if !slices.Equal(download(t, d, kept), want) {
		t.Error("a buffer in use has changed")
	}
}

func TestADriversErrorStopsOneDeviceAndNoOther(t *testing.T) {
	broken, sound := opencltest.Device(t), opencltest.Device(t)
	m := device.Dense(broken.Alloc(4), 0, 1, 4)
	broken.Zero(m.Part(0, 1, 1000))
	broken.Activate(device.Tanh, device.Dense(broken.Alloc(4), 0, 1, 4))
	err := broken.Download(make([]float32, 4), m)
	if _, is := errors.AsType[*device.Error](err); !is || !strings.Contains(err.Error(), "zero: OpenCL error -30") {
		t.Errorf("got %v", err)
	}
	if got := download(t, sound, device.Dense(sound.Alloc(4), 0, 1, 4)); !slices.Equal(got, make([]float32, 4)) {
		t.Errorf("new memory holds %v", got)
	}
}

func TestACompilersErrorIsReported(t *testing.T) {
	if err := opencltest.Hardware(t).Compile("kernel void f() { nonsense(); }"); err == nil || !strings.Contains(err.Error(), "nonsense") {
		t.Errorf("got %v", err)
	}
}

func TestSignalsStillReachGo(t *testing.T) {
	product(t, opencltest.Device(t), 150, 131, 129, 0)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM)
	defer signal.Stop(signals)
	if err := syscall.Kill(os.Getpid(), syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	select {
	case <-signals:
	case <-time.After(time.Minute):
		t.Error("the signal did not arrive")
	}
}

func TestDiscreteGPUsComeFirst(t *testing.T) {
	all := []*opencl.Hardware{
		{Name: "processor", Memory: 64}, opencl.Integrated("integrated", 32), {Name: "small", GPU: true, Memory: 4}, {Name: "large", GPU: true, Memory: 16},
	}
	slices.SortFunc(all, opencl.Preferred)
	for i, want := range []string{"large", "small", "integrated", "processor"} {
		if all[i].Name != want {
			t.Errorf("place %d goes to %s, want %s", i, all[i].Name, want)
		}
	}
}

func BenchmarkProduct(b *testing.B) {
	for _, size := range [][3]int{{576, 32, 32}, {576, 64, 64}, {1152, 128, 128}, {1024, 512, 512}} {
		rows, cols, depth := size[0], size[1], size[2]
		d, random := opencltest.Device(b), rand.New(rand.NewPCG(1, 2))
		c, x, y := randomMatrix(d, random, rows, cols, false), randomMatrix(d, random, rows, depth, false), randomMatrix(d, random, depth, cols, false)
		for _, engine := range []string{"own", "CLBlast"} {
			multiply := func() {
				d.ProductBy(engine == "CLBlast", c, x, y)
				download(b, d, c.Part(0, 1, 1))
			}
			b.Run(fmt.Sprintf("%dx%dx%d/%s", rows, cols, depth, engine), func(b *testing.B) {
				multiply()
				for b.Loop() {
					multiply()
				}
				b.ReportMetric(2*float64(rows*cols*depth)*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
			})
		}
	}
}
