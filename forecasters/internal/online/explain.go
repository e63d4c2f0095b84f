package online

import (
	"context"
	"fmt"

	"github.com/headroomdb/headroom/internal/insight"
	"github.com/headroomdb/headroom/series"
)

// Explain says, a sentence each, which members the latest forecast used and why. An ensemble of
// one has nothing to explain.
func (e *Ensemble) Explain() []string {
	if len(e.members) == 1 || e.weights.shares == nil {
		return nil
	}
	var sentences []string
	near, far := e.weights.shares[0], e.weights.shares[len(e.weights.shares)-1]
	for m, member := range e.state.Members {
		switch excess := e.weights.excess(m); {
		case e.models[m] == nil:
			sentences = append(sentences, fmt.Sprintf("%s does not use %s: %s.", e.name, member.Name, member.Absent))
		case !e.weights.present[m]:
			sentences = append(sentences, fmt.Sprintf("%s does not use %s: its latest forecast failed.", e.name, member.Name))
		default:
			standing := "no member has had a clearly lower loss out of sample"
			if excess >= 0.005 {
				standing = fmt.Sprintf("its recent loss out of sample is %.0f%% above the best member's", 100*excess)
			}
			sentences = append(sentences, fmt.Sprintf("%s gives %s %.0f%% of the next step and %.0f%% of the last: %s.",
				e.name, member.Name, 100*near[m], 100*far[m], standing))
		}
	}
	return sentences
}

// Attention implements insight.Attender, for the first member that does.
func (e *Ensemble) Attention(ctx context.Context, history series.Series) (insight.Attention, bool, error) {
	for _, model := range e.models {
		if attender, ok := model.(insight.Attender); ok {
			return attender.Attention(ctx, history)
		}
	}
	return insight.Attention{}, false, nil
}
