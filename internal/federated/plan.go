// Package federated trains one TimeGAN on the histories of several sites, as P³Forecast does
// (Kuang et al.). In each round every site trains the shared weights on its own windows and scores
// the result, and the scores weigh the sites' weights into the next shared ones.
//
// The package does no I/O. Package protocol runs the rounds between processes and package simulate
// in one. Package posttrain lets a forecaster learn from the finished generator.
package federated

import (
	"fmt"
	"slices"

	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/nn"
)

// Weighting names the score that decides a site's share of a round.
type Weighting string

// BySize weighs a site by its number of windows. The others weigh it by the reciprocal of a
// distance between its own windows and those that its model generates.
const (
	ByPatternDTW Weighting = "pattern-dtw"
	ByDTW        Weighting = "dtw"
	ByMMD        Weighting = "mmd"
	BySize       Weighting = "size"
)

// Weightings lists them, the paper's first.
func Weightings() []Weighting { return []Weighting{ByPatternDTW, ByDTW, ByMMD, BySize} }

// Plan is what all sites of a federation must agree on.
type Plan struct {
	timegan.Shape
	timegan.Training
	// A site takes Steps steps of each phase in each of the Rounds.
	Rounds    int       `json:"rounds"`
	Steps     int       `json:"steps"`
	Weighting Weighting `json:"weighting"`
	Seed      int64     `json:"seed"`
}

// DefaultPlan returns sizes that take a site seconds, for CPU alone.
func DefaultPlan() Plan {
	return Plan{
		Shape: timegan.Shape{Features: 1, Layers: 1, Size: 16}, Training: timegan.Training{Window: 65, Batch: 16, Rate: 0.005},
		Rounds: 30, Steps: 25, Weighting: ByPatternDTW, Seed: 1,
	}
}

// PaperPlan returns the paper's sizes, for CPU alone.
func PaperPlan() Plan {
	return Plan{
		Shape: timegan.Shape{Features: 1, Layers: 3, Size: 256}, Training: timegan.Training{Window: 65, Batch: 128, Rate: 0.001},
		Rounds: 10, Steps: 500, Weighting: ByPatternDTW, Seed: 1,
	}
}

// Validate reports the first setting that is out of range.
func (p Plan) Validate() error {
	for _, s := range []struct {
		name             string
		value, low, high int
	}{{"rounds", p.Rounds, 1, 10_000}, {"steps", p.Steps, 1, 100_000}, {"window", p.Window, 2, 288}, {"batch", p.Batch, 2, 256}} {
		if s.value < s.low || s.value > s.high {
			return fmt.Errorf("%s is %d: it must be from %d to %d", s.name, s.value, s.low, s.high)
		}
	}
	if !(p.Rate > 0 && p.Rate <= 1) {
		return fmt.Errorf("rate is %g: it must be above 0 and at most 1", p.Rate)
	}
	if !slices.Contains(Weightings(), p.Weighting) {
		return fmt.Errorf("weighting is %q: choose pattern-dtw, dtw, mmd or size", p.Weighting)
	}
	return p.Shape.Validate()
}

// Start returns the shared weights before the first round.
func (p Plan) Start() ([]float32, error) { return timegan.New(nn.OnCPU, p.Shape, p.Seed).Weights() }
