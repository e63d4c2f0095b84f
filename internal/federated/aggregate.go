package federated

import (
	"errors"
	"fmt"
	"math"

	"github.com/headroomdb/headroom/internal/federated/timegan"
)

// Update is all that leaves a site in a round.
type Update struct {
	// Weights are those of all five networks. The generator writes in the embedder's latent space,
	// so it is of no use to another site without the recovery network that reads that space.
	Weights []float32
	// Score is what the plan's weighting asks for, or 0 from a site that withholds it.
	Score float64
}

const (
	// leastDistance and greatestScore keep the shares finite.
	leastDistance = 1e-4
	greatestScore = 1e9
	// GreatestMove bounds the root mean square of an update's change to the shared weights.
	// Training stays far below it, and a change of that size erases what was learned.
	GreatestMove = 1
)

// Check reports why an update cannot be mixed into the shared weights that it was trained from.
func (u Update) Check(shared []float32) error {
	switch {
	case len(u.Weights) != len(shared):
		return fmt.Errorf("the update has %d weights, and the model has %d", len(u.Weights), len(shared))
	case !timegan.Finite(u.Weights):
		return errors.New("a weight of the update is not a finite number")
	case !(u.Score >= 0 && u.Score <= greatestScore):
		return fmt.Errorf("the update's score is %g: it must be from 0 to %g", u.Score, greatestScore)
	}
	if move := gap(u.Weights, shared) / math.Sqrt(float64(len(shared))); move > GreatestMove {
		return fmt.Errorf("the update moves the typical weight by %.3g, and the limit is %d", move, GreatestMove)
	}
	return nil
}

// gap returns the Euclidean distance between two sets of weights.
func gap(a, b []float32) float64 {
	var squares float64
	for i := range a {
		d := float64(a[i]) - float64(b[i])
		squares += d * d
	}
	return math.Sqrt(squares)
}

// Shares returns each update's share of a round: the paper's equation 4. A site that withholds
// its score has the share that all would have if they were equal.
func (w Weighting) Shares(updates []Update) []float64 {
	shares := make([]float64, len(updates))
	var sum, scored float64
	for i, u := range updates {
		if u.Score == 0 {
			continue
		}
		shares[i] = u.Score
		if w != BySize {
			shares[i] = 1 / max(u.Score, leastDistance)
		}
		sum, scored = sum+shares[i], scored+1
	}
	for i, u := range updates {
		if u.Score == 0 {
			shares[i] = 1 / float64(len(updates))
		} else {
			shares[i] *= scored / sum / float64(len(updates))
		}
	}
	return shares
}

// Aggregate returns the next shared weights, from at least one update: the paper's equation 5.
func (w Weighting) Aggregate(updates []Update) []float32 {
	mixed := make([]float32, len(updates[0].Weights))
	for k, share := range w.Shares(updates) {
		for i, weight := range updates[k].Weights {
			mixed[i] += float32(share) * weight
		}
	}
	return mixed
}
