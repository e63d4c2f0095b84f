package timegan

import "github.com/headroomdb/headroom/internal/nn"

// flow is a batch's way through the networks. A program runs only the part that its loss needs.
// The losses are weighed as in the authors' implementation, with γ = 1.
type flow struct {
	*Model
	batch int
	// measured is embedded as latent. The generator's draft, once supervised, is fake.
	measured, latent, draft, fake *nn.Tensor
}

func (m *Model) flow(measured, noise *nn.Tensor, batch int) flow {
	draft := m.generator.apply(noise, batch)
	return flow{
		Model: m, batch: batch, measured: measured,
		latent: m.embedder.apply(measured, batch), draft: draft, fake: m.supervisor.apply(draft, batch),
	}
}

func meanSquare(a, b *nn.Tensor) *nn.Tensor {
	g, rows, cols := a.Graph(), a.Rows(), a.Cols()
	return nn.SquaredLoss(nn.Combine(1, a, -1, b), g.Fill(rows, cols, 0), g.Fill(rows, cols, 1/float64(rows*cols)))
}

func (f flow) reconstruction() *nn.Tensor {
	miss := nn.Root(meanSquare(f.recovery.apply(f.latent, f.batch), f.measured))
	return nn.Combine(10, miss, 0, miss)
}

// supervision is how badly the supervisor tells each latent step from those before it.
func (f flow) supervision() *nn.Tensor {
	rows := f.latent.Rows() - f.batch
	return meanSquare(f.supervisor.apply(f.latent.RowRange(0, rows), f.batch), f.latent.LastRows(rows))
}

func (f flow) embedderLoss() *nn.Tensor {
	return nn.Combine(1, f.reconstruction(), 0.1, f.supervision())
}

// judged is the discriminator's cross-entropy on latent steps, against the label 1 for real.
func (f flow) judged(latent *nn.Tensor, label float64) *nn.Tensor {
	return nn.LogisticLoss(f.discriminator.apply(latent, f.batch), label)
}

func (f flow) generatorLoss() *nn.Tensor {
	moments := nn.MomentLoss(f.recovery.apply(f.fake, f.batch), f.measured, f.batch)
	return nn.Combine(1, nn.Add(f.judged(f.fake, 1), f.judged(f.draft, 1)), 100, nn.Add(nn.Root(f.supervision()), moments))
}

func (f flow) discriminatorLoss() *nn.Tensor {
	return nn.Add(f.judged(f.latent, 1), nn.Add(f.judged(f.fake, 0), f.judged(f.draft, 0)))
}
