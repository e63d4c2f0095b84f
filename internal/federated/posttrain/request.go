package posttrain

import (
	"context"

	"github.com/headroomdb/headroom/internal/federated/timegan"
)

// Request asks the neural forecasters that are fitted under a context to post-train. It travels in
// the context because the ensembles and calibrations above a network have no part in it.
type Request struct {
	Generator *timegan.Model
	// Report is told the outcome.
	Report func(Outcome)
}

// Outcome says what post-training did for one network.
type Outcome struct {
	// Plain and Augmented are the held-out losses without and with synthetic samples.
	Plain, Augmented float64
	Mu, Ratio        float64
}

// Kept reports whether the augmented network serves.
func (o Outcome) Kept() bool { return o.Augmented < o.Plain }

type requestKey struct{}

// With returns a context that carries r.
func With(ctx context.Context, r Request) context.Context {
	return context.WithValue(ctx, requestKey{}, r)
}

// Requested returns the request that ctx carries, if any.
func Requested(ctx context.Context) (Request, bool) {
	r, ok := ctx.Value(requestKey{}).(Request)
	return r, ok
}
