package main

import (
	"fmt"
	"slices"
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
	stored    storedFlags
	cluster   string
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
	f.stored.register(cmd)
	cmd.Flags().StringVar(&f.cluster, "cluster", "", "replay this stored cluster, with its own policy and model, in place of a file")
	cmd.Flags().Float64Var(&f.nodePrice, "node-price", 0, "price of one node for one hour, to show money")
}

// load returns what the command line names. Its policy is not yet validated.
func (f *replayFlags) load(cmd *cobra.Command, args []string) (s subject, err error) {
	if !(f.nodePrice >= 0 && f.nodePrice < 1e15) {
		return s, fmt.Errorf("--node-price is %g: it must be a price, 0 or more", f.nodePrice)
	}
	s.policy = controller.DefaultPolicy()
	if s.spec, err = f.model.spec(f.input.timeZone); err != nil {
		return s, err
	}
	switch {
	case f.cluster == "" && len(args) == 1:
		s.history, err = f.input.read(cmd, args[0])
	case f.cluster != "" && len(args) == 0:
		s, err = f.loadCluster(cmd, s.spec)
	default:
		err = fmt.Errorf("give either one history file or --cluster NAME (see '%s --help')", cmd.CommandPath())
	}
	if err != nil {
		return s, err
	}
	s.policy, err = f.policy.apply(cmd, s.policy)
	return s, err
}

// loadCluster returns a stored cluster, with its model changed by the flags that make up given.
func (f *replayFlags) loadCluster(cmd *cobra.Command, given catalog.Spec) (s subject, err error) {
	var stored catalog.Spec
	if s.history, s.policy, stored, err = f.stored.load(cmd, f.cluster); err != nil {
		return s, err
	}
	changed := cmd.Flags().Changed
	if changed("step") && f.input.step != s.history.Step {
		return s, fmt.Errorf("--step is %s, but %q is stored on steps of %s: leave --step out", f.input.step, f.cluster, s.history.Step)
	}
	s.spec = given
	s.spec.Exclude = slices.Concat(stored.Exclude, given.Exclude)
	override(!changed("model"), &s.spec.Model, stored.Model)
	override(!changed("model") && !changed("preset"), &s.spec.Preset, stored.Preset)
	override(!changed("model") && !changed("param"), &s.spec.Params, stored.Params)
	override(!changed("model") && !changed("generator"), &s.spec.Generator, stored.Generator)
	override(!changed("model") && !changed("calibration"), &s.spec.Calibration, stored.Calibration)
	override(!changed("horizon"), &s.spec.Horizon, stored.Horizon)
	override(!changed("seed"), &s.spec.Seed, stored.Seed)
	override(!changed("timezone"), &s.spec.TimeZone, stored.TimeZone)
	return s, nil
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
