package daf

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
		LossDraws: func(random *rand.Rand) []float32 {
			steps := twin.Draw(p.Batch, func() int { return 1 + random.IntN(p.Diffusion) })
			return append(steps, twin.Draw(p.Batch*twin.Horizon, random.NormFloat64)...)
		},
		ForecastDraws: func(random *rand.Rand) []float32 {
			return twin.Draw(p.Diffusion*twin.Horizon*p.Samples, random.NormFloat64)
		},
	}
}
