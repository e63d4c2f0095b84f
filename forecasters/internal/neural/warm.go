package neural

import (
	"math"
	"time"
)

// start is how a training begins.
type start struct {
	// leastSteps are always taken, and patience is the share of the usual that is waited for a better loss.
	leastSteps int
	patience   float64
}

var (
	// On a short held-out part, an untrained network can look best by chance.
	cold = start{leastSteps: 100, patience: 1}
	// From trained weights, a training is mostly the wait for a better loss.
	warm = start{leastSteps: judgeEvery, patience: 1.0 / 3}
)

const (
	// Each warm start fits the old history a little closer, so after mostWarmStarts comes a cold one.
	mostWarmStarts = 2
	// Weights whose held-out loss has grown by more than mostGrowth have learned a load that is gone.
	mostGrowth = 0.5
)

// resume puts these weights into the network of the next fit, if that should start from them. It
// must show the network the same inputs, train on little that is new, and hold out only what they
// were not trained on.
func (s state[Params]) resume(next *state[Params], built Built, windows *source, split int) (start, error) {
	before := windows.history.Index(time.Unix(s.HeldOut, 0))
	if s.Weights == nil || s.WarmStarts >= mostWarmStarts || s.Setup.Step != next.Setup.Step ||
		s.Encoding.Shape != next.Encoding.Shape || s.Encoding.Weeks != next.Encoding.Weeks || before > split || 3*before < 2*split {
		return cold, nil
	}
	untrained, err := built.Network.Weights()
	if err != nil {
		return cold, err
	}
	judge, err := newJudge(built, windows, split)
	if err == nil {
		err = built.Network.SetWeights(s.Weights)
	}
	if err != nil {
		return cold, err
	}
	loss, err := judge()
	if err != nil {
		return cold, err
	}
	if loss <= s.Loss+mostGrowth*math.Abs(s.Loss) {
		next.WarmStarts = s.WarmStarts + 1
		return warm, nil
	}
	return cold, built.Network.SetWeights(untrained)
}
