package online

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
)

func TestPackedQuantilesKeepTheirOrderTheirTiesAndNearlyTheirValues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		scale, given := math.Pow(10, 40*random.Float64()-20), make([]float64, base.LevelCount)
		for k := range given {
			// Whole numbers tie often.
			given[k] = scale * math.Floor(math.Exp(random.Float64()*float64(random.IntN(8)))-1)
		}
		slices.Sort(given)
		packed := pack(&forecasters.Forecast{Values: [][]float64{given}}, true)
		var got curve
		if !packed.read(0, &got) || packed.read(1, new(curve)) || !slices.IsSorted(got[:]) {
			t.Fatalf("%v came back as %v", given, got)
		}
		for k, want := range given {
			exact := want == given[0] || want == given[base.Median] || want == given[top]
			if exact && got[k] != float64(float32(want)) || math.Abs(got[k]-want) > 1e-5*given[top] {
				t.Fatalf("level %d of %v came back as %g", k, given, got[k])
			}
		}
	}
}
