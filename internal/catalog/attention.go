package catalog

import (
	"context"

	"github.com/headroomdb/headroom/internal/insight"
	"github.com/headroomdb/headroom/series"
)

// Attention returns what the model's TFT weighs in the forecast that follows history. It reports
// false for a model that has no TFT in use.
func (m *Model) Attention(ctx context.Context, history series.Series) (insight.Attention, bool, error) {
	if attender, ok := m.forecaster.(insight.Attender); ok {
		return attender.Attention(ctx, m.spec.WithoutExcluded(history))
	}
	return insight.Attention{}, false, nil
}
