package deepar

import (
	"math/rand/v2"
	"testing"

	"github.com/headroomdb/headroom/forecasters/internal/twin"
)

func BenchmarkTwinDefault(b *testing.B) { twinOf(Defaults()).Compare(b) }
func BenchmarkTwinPaper(b *testing.B)   { twinOf(Paper()).Compare(b) }

func twinOf(p Params) twin.Case[Params] {
	return twin.Case[Params]{
		Architecture: architecture, Params: p,
		ForecastDraws: func(random *rand.Rand) []float32 { return twin.Draw(2*twin.Horizon*p.Samples, random.Float32) },
	}
}
