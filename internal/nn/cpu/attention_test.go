package cpu

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// attended returns one number of a.Out by the definition.
func attended(a device.Attention, row, col int) float64 {
	size, sequence := a.Query.Cols/a.Heads, row%a.Batch%a.KeyBatch
	scores := make([]float64, a.Key.Rows/a.KeyBatch)
	for k := range scores {
		for c := col / size * size; c < (col/size+1)*size; c++ {
			scores[k] += at(a.Query, row, c) * at(a.Key, k*a.KeyBatch+sequence, c) / math.Sqrt(float64(size))
		}
	}
	var sum float64
	for k, score := range scores {
		sum += math.Exp(score-floats.LogSumExp(scores)) * at(a.Value, k*a.KeyBatch+sequence, col)
	}
	return sum
}

// Scores far above or below zero take another path than the usual ones.
func TestAttentionMatchesTheDefinitionAtAnySizeOfScore(t *testing.T) {
	for isa := Portable; isa <= Best(); isa++ {
		d, random := New(isa), rand.New(rand.NewPCG(1, 2))
		for round := range 60 {
			queries, keys, size := 1+random.IntN(90), 1+random.IntN(30), 1+random.IntN(20)
			a := device.Attention{Batch: 2, KeyBatch: 1 + random.IntN(2), Heads: 2}
			a.Query, a.Out = randomMatrix(d, random, queries*a.Batch, 2*size, false), randomMatrix(d, random, queries*a.Batch, 2*size, false)
			a.Key, a.Value = randomMatrix(d, random, keys*a.KeyBatch, 2*size, false), randomMatrix(d, random, keys*a.KeyBatch, 2*size, false)
			// A column that is the same in all keys moves all of a query's scores alike.
			shift := []float32{0, 30, -300, 300}[round%4]
			for row := range a.Key.Rows {
				a.Key.Memory.Host[row*a.Key.Cols] = shift
			}
			d.Attend(a)
			for range 50 {
				row, col := random.IntN(a.Out.Rows), random.IntN(a.Out.Cols)
				if got, want := at(a.Out, row, col), attended(a, row, col); !(math.Abs(got-want) < 1e-5*(1+math.Abs(float64(shift))/5)) {
					t.Fatalf("%s, %d queries on %d keys of %d, shifted by %g: got %g, want %g", isa, queries, keys, size, shift, got, want)
				}
			}
		}
	}
}
