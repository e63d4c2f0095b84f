package linear

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/headroomdb/headroom/internal/stats"
)

func TestAWindowHoldsWhatSortingWouldGiveWhereverItMoves(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	w := window{column: make(column, 200)}
	for i := range w.column {
		if w.column[i] = float64(random.IntN(20)); random.IntN(5) == 0 {
			w.column[i] = math.NaN()
		}
	}
	for to, move := 0, 0; move < 5000; move++ {
		if to = (to + random.IntN(4)) % len(w.column); random.IntN(50) == 0 {
			to = random.IntN(len(w.column))
		}
		from := to - 10 + random.IntN(3)
		if got, want := w.over(from, to), slices.Sorted(slices.Values(stats.Measured(w.column[max(from, 0):to]))); !slices.Equal(got, want) {
			t.Fatalf("from %d to %d it holds %v, want %v", from, to, got, want)
		}
	}
}
