package tft

import (
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/insight"
	"github.com/headroomdb/headroom/internal/nn"
)

func (n *network) Attention(b *neural.Batch) ([]*nn.Tensor, func() insight.Attention) {
	e := n.encode(b)
	weights := n.attention.Weights(e.enriched.LastRows(b.Horizon), n.attention.Remember(e.enriched, 1))
	past, ahead := nn.Softmax(e.pastLogits), nn.Softmax(e.futureLogits)
	return []*nn.Tensor{weights, past, ahead}, func() insight.Attention {
		attention := insight.Attention{Past: meanRow(weights)[:b.Context]}
		// Demand itself is not known ahead.
		before, after := meanRow(past), append([]float64{0}, meanRow(ahead)...)
		for i, v := range variables {
			attention.Inputs = append(attention.Inputs, insight.Input{Name: v.name, Past: before[i], Ahead: after[i]})
		}
		return attention
	}
}

func meanRow(t *nn.Tensor) []float64 {
	mean := make([]float64, t.Cols())
	for i, v := range t.Data() {
		mean[i%t.Cols()] += float64(v) / float64(t.Rows())
	}
	return mean
}
