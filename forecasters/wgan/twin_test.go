package wgan

import (
	"math/rand/v2"
	"testing"

	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/forecasters/internal/twin"
	"github.com/headroomdb/headroom/internal/nn"
)

func BenchmarkTwinDefault(b *testing.B) { twinOf(Defaults()).Compare(b) }
func BenchmarkTwinPaper(b *testing.B)   { twinOf(Paper()).Compare(b) }

func twinOf(p Params) twin.Case[Params] {
	return twin.Case[Params]{
		Architecture: architecture, Params: p,
		Opponent: func(net neural.Net, b *neural.Batch) (*nn.Tensor, *nn.Params) {
			return net.(*network).criticLoss(b), net.(*network).critic.weights
		},
		LossDraws: func(random *rand.Rand) []float32 { return twin.Draw(p.Batch, random.Float32) },
	}
}
