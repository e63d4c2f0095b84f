package neural

import (
	"context"

	"github.com/headroomdb/headroom/internal/insight"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/series"
)

// Interpretable is a Net that can show what it weighs.
type Interpretable interface {
	// Attention builds, for a batch of one window, the outputs that read needs after a run.
	Attention(b *Batch) (outputs []*nn.Tensor, read func() insight.Attention)
}

// Attention implements insight.Attender.
func (m *model[Params]) Attention(ctx context.Context, history series.Series) (insight.Attention, bool, error) {
	setup, shape, origin := m.state.Setup, m.state.Encoding.Shape, history.Len()
	if err := setup.CheckPredict(ctx, m.architecture.Name, history); err != nil {
		return insight.Attention{}, false, err
	}
	built := m.architecture.Build(setup.Seed, shape, m.state.Params)
	net, ok := built.Net.(Interpretable)
	if err := built.Network.SetWeights(m.state.Weights); err != nil || !ok {
		return insight.Attention{}, false, err
	}
	batch := NewBatch(built.Network, nn.Inference, shape, 1, nil)
	outputs, read := net.Attention(batch)
	program, err := batch.Compile(outputs...)
	if err != nil {
		return insight.Attention{}, false, err
	}
	newSource(m.state.Encoding, history, setup.TimeZone, origin, origin).cut(batch.Windows[0], origin, origin, jitter{})
	batch.Fill()
	if err := program.Run(); err != nil {
		return insight.Attention{}, false, err
	}
	attention := read()
	attention.Start = history.Time(origin - shape.Context)
	return attention, true, nil
}
