package timegan

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/headroomdb/headroom/internal/federated/distance"
	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func TestTheGeneratorLearnsLevelsAndSmoothness(t *testing.T) {
	const steps = 12
	cpu, memory := make([]float64, 500), make([]float64, 500)
	for i := range cpu {
		cpu[i] = math.Sin(float64(i) / 9)
		memory[i] = math.Pow(math.Sin(float64(i)/31), 4)
	}
	windows := window.Scale([][]float64{cpu, memory}, 500).Cut(steps, 0, 500)
	model, own := New(nn.OnCPU, Shape{Features: 2, Layers: 1, Size: 16}, 1), window.Spread(windows, 200)
	before := distance.MMD(own, must(model.Sample(t.Context(), 200, steps, seeded())))
	trainer := must(NewTrainer(model, Training{Window: steps, Batch: 32, Rate: 0.005}, windows, seeded()))
	if err := trainer.Train(t.Context(), 400); err != nil {
		t.Fatal(err)
	}
	synthetic := must(model.Sample(t.Context(), 200, steps, seeded()))
	if after := distance.MMD(own, synthetic); after > before/3 {
		t.Errorf("the MMD went from %g to %g", before, after)
	}
	var now, next []float64
	for _, w := range synthetic {
		now, next = append(now, w.Column(0, 2)[6]), append(next, w.Column(0, 2)[7])
	}
	if r := stat.Correlation(now, next, nil); !(r > 0.9) {
		t.Errorf("one step and the next have a correlation of %g", r)
	}
}

func TestAGeneratorFileGivesTheSameSamplesOrAClearError(t *testing.T) {
	shape, path := Shape{Features: 1, Layers: 3, Size: 4}, filepath.Join(t.TempDir(), "generator.bin")
	model := New(nn.OnCPU, shape, 7)
	weights := must(model.Weights())
	open := func(data []byte) (*Model, error) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		return Open(path)
	}
	good := must(Encode(shape, weights))
	if got, want := must(must(open(good)).Sample(t.Context(), 40, 9, seeded())), must(model.Sample(t.Context(), 40, 9, seeded())); !reflect.DeepEqual(got, want) {
		t.Error("the samples differ")
	}
	for want, data := range map[string][]byte{
		"not a Headroom model": []byte("timestamp,value\n1,2\n"),
		"damaged":              good[:len(good)-1],
		"cannot be built":      must(Encode(Shape{Features: 1, Layers: 1, Size: 1 << 20}, weights)),
		"for a network of":     must(Encode(shape, weights[1:])),
		"not a finite number":  must(Encode(shape, append([]float32{float32(math.Inf(-1))}, weights[1:]...))),
	} {
		if _, err := open(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
