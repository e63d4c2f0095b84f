package main

import (
	"fmt"
	"sync"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/backtest/scaling"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/robust"
	"github.com/headroomdb/headroom/series"
)

// replayFlags say what to replay, for the scaling backtest and for recommend.
type replayFlags struct {
	input     inputFlags
	model     modelFlags
	policy    policyFlags
	nodePrice float64
}

// subject is a history with the policy and the model to replay it under.
type subject struct {
	history series.Series
	policy  controller.Policy
	spec    catalog.Spec
}

func (f *replayFlags) register(cmd *cobra.Command, strategies string) {
	f.input.register(cmd)
	f.model.register(cmd)
	f.policy.register(cmd, strategies)
	cmd.Flags().Float64Var(&f.nodePrice, "node-price", 0, "price of one node for one hour, to show money")
}

// load returns what the command line names. Its policy is not yet validated.
func (f *replayFlags) load(cmd *cobra.Command, args []string) (s subject, err error) {
	if !(f.nodePrice >= 0 && f.nodePrice < 1e15) {
		return s, fmt.Errorf("--node-price is %g: it must be a price, 0 or more", f.nodePrice)
	}
	if err := oneFile(cmd, args); err != nil {
		return s, err
	}
	if s.spec, err = f.model.spec(f.input.timeZone); err != nil {
		return s, err
	}
	if s.history, err = f.input.read(cmd, args[0]); err != nil {
		return s, err
	}
	s.policy, err = f.policy.apply(cmd, controller.DefaultPolicy())
	return s, err
}

// replay returns a replay of s from step from on. It trains the model when a scaler first needs it.
func (f *replayFlags) replay(cmd *cobra.Command, s subject, from int, bar *progress) (scaling.Replay, error) {
	if err := s.policy.Validate(); err != nil {
		return scaling.Replay{}, f.policy.blame(cmd, err)
	}
	warnOfUnit(cmd.ErrOrStderr(), robust.RecentMax(s.history.Values, s.history.Len()), s.policy)
	fit := sync.OnceValues(func() ([]byte, error) {
		model, err := catalog.New(s.spec, bar.report)
		if err != nil {
			return nil, err
		}
		if err := model.Fit(cmd.Context(), scaling.Training(s.history, from)); err != nil {
			return nil, fmt.Errorf("training on the first %d of %d steps: %w", from, s.history.Len(), err)
		}
		return model.MarshalBinary()
	})
	return scaling.Replay{
		History: s.history, From: from, Policy: s.policy, Current: f.policy.currentNodes(cmd), Progress: bar.report,
		Model: func() (controller.Predictor, error) {
			saved, err := fit()
			if err != nil {
				return nil, err
			}
			return catalog.Load(saved)
		},
	}, nil
}
