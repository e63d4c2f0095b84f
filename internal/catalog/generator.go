package catalog

import (
	"context"
	"fmt"

	"github.com/headroomdb/headroom/internal/federated/posttrain"
	"github.com/headroomdb/headroom/internal/federated/timegan"
)

// CheckGenerator reports a generator file that Fit could not read.
func (s Spec) CheckGenerator() (err error) {
	if s.Generator != "" {
		_, err = timegan.Open(s.Generator)
	}
	return err
}

// withGenerator returns the context under which a network post-trains on the model's generator, if
// it has one, and then sets outcome.
func (m *Model) withGenerator(ctx context.Context, outcome **posttrain.Outcome) (context.Context, error) {
	if m.spec.Generator == "" {
		return ctx, nil
	}
	generator, err := timegan.Open(m.spec.Generator)
	return posttrain.With(ctx, posttrain.Request{Generator: generator, Report: func(o posttrain.Outcome) { *outcome = &o }}), err
}

// PostTraining says in a sentence what the generator did for the last Fit. Without one it is empty.
func (m *Model) PostTraining() string {
	switch o := m.outcome; {
	case m.spec.Generator == "":
		return ""
	case o == nil:
		return "The federated generator was not used, since no network was trained."
	case o.Kept():
		return fmt.Sprintf("The network also learned from the federated generator (μ %g, %.1f synthetic windows per real one), which lowered its held-out loss from %.4g to %.4g.",
			o.Mu, o.Ratio, o.Plain, o.Augmented)
	default:
		return fmt.Sprintf("The network keeps to its own history: its held-out loss is %.4g, and with the federated generator it was %.4g at best.", o.Plain, o.Augmented)
	}
}
