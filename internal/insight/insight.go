// Package insight is what a model can show of how it came to a forecast.
package insight

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/series"
)

// Attention is what a network weighed in one forecast, as means over the steps forecast.
type Attention struct {
	// Start is the time of the first past step that the network reads.
	Start time.Time `json:"start"`
	// Past is the attention on each past step. What it lacks of 1 went to the steps ahead.
	Past []float64 `json:"past"`
	// Inputs are the variables in the order of the network.
	Inputs []Input `json:"inputs"`
}

// Input is a variable's mean selection weight over the past steps, and over those ahead.
type Input struct {
	Name  string  `json:"name"`
	Past  float64 `json:"past"`
	Ahead float64 `json:"ahead"`
}

// Attender is a model that may have attention to show for the forecast that follows history.
type Attender interface {
	Attention(ctx context.Context, history series.Series) (attention Attention, found bool, err error)
}
