package cpu

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/headroomdb/headroom/internal/nn/device"
)

func randomMatrix(d *Device, random *rand.Rand, rows, cols int, transposed bool) device.Matrix {
	memory := d.Alloc(rows * cols)
	for i := range memory.Host {
		memory.Host[i] = float32(random.NormFloat64())
	}
	if transposed {
		return device.Dense(memory, 0, cols, rows).T()
	}
	return device.Dense(memory, 0, rows, cols)
}

func at(m device.Matrix, r, c int) float64 {
	return float64(m.Memory.Host[m.Offset+r*m.RowStride+c*m.ColStride])
}

// The sizes cross every tile and panel boundary, and on the portable target reach OpenBLAS.
func TestProductMatchesTheDefinition(t *testing.T) {
	for isa := Portable; isa <= Best(); isa++ {
		d, random := New(isa), rand.New(rand.NewPCG(1, 2))
		for range 150 {
			m, n, k := 1+random.IntN(30), 1+random.IntN(140), 1+random.IntN(200)
			a, b := randomMatrix(d, random, m, k, random.IntN(2) == 0), randomMatrix(d, random, k, n, random.IntN(2) == 0)
			c, bias, add := randomMatrix(d, random, m, n, false), randomMatrix(d, random, 1, n, false), random.IntN(2) == 0
			want := make([]float64, m*n)
			for i := range want {
				want[i] = at(bias, 0, i%n)
				if add {
					want[i] += at(c, i/n, i%n)
				}
				for j := range k {
					want[i] += at(a, i/n, j) * at(b, j, i%n)
				}
			}
			d.Product(c, a, b, bias, add)
			for i := range want {
				if got := at(c, i/n, i%n); math.Abs(got-want[i]) > 1e-3 {
					t.Fatalf("%s, %d×%d×%d: element %d is %g, want %g", isa, m, n, k, i, got, want[i])
				}
			}
		}
	}
}

func BenchmarkProduct(b *testing.B) {
	for _, size := range [][3]int{{1152, 32, 32}, {32, 160, 40}, {4608, 64, 64}, {1152, 128, 128}, {1152, 256, 256}, {1024, 512, 512}} {
		m, n, k := size[0], size[1], size[2]
		random := rand.New(rand.NewPCG(1, 2))
		d := New(Portable)
		c, x, y := randomMatrix(d, random, m, n, false), randomMatrix(d, random, m, k, false), randomMatrix(d, random, k, n, false)
		measure := func(engine string, product func()) {
			b.Run(fmt.Sprintf("%dx%dx%d/%s", m, n, k, engine), func(b *testing.B) {
				for b.Loop() {
					product()
				}
				b.ReportMetric(2*float64(m*n*k)*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
			})
		}
		for isa := Portable; isa <= Best(); isa++ {
			measure(isa.String(), func() { New(isa).ownProduct(c, x, y, device.Matrix{}, false) })
		}
		if core := OpenBLAS(); core != "" {
			measure("OpenBLAS-"+core, func() { openBLASProduct(c, x, y, false) })
		}
	}
}
