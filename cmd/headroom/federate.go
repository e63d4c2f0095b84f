package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/simulate"
)

func newFederateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "federate",
		Short: "Learn from other sites' workloads without seeing their data",
		Long: "Sites train one generator of synthetic workloads together, and exchange only its weights.\n" +
			"A model that is given the result with --generator also learns from it, if that helps on its own history.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newCoordinatorCommand(), newJoinCommand(), newSimulateCommand())
	return cmd
}

// federationFlags size a federation.
type federationFlags struct {
	preset        string
	rounds, steps int
	seed          int64
}

func (f *federationFlags) register(cmd *cobra.Command) {
	flags, usual := cmd.Flags(), federated.DefaultPlan()
	flags.StringVar(&f.preset, "preset", "default", "sizes of the networks and of their training: default or paper")
	flags.IntVar(&f.rounds, "rounds", 0, fmt.Sprintf("rounds of federated training (default %d, or the preset's)", usual.Rounds))
	flags.IntVar(&f.steps, "local-steps", 0, fmt.Sprintf("a site's steps of each training phase in a round (default %d, or the preset's)", usual.Steps))
	flags.Int64Var(&f.seed, "seed", 1, "random seed")
}

// config returns the preset with the flags applied.
func (f *federationFlags) config(cmd *cobra.Command) (simulate.Config, error) {
	config := simulate.Defaults()
	if f.preset == "paper" {
		config = simulate.Paper()
	} else if f.preset != "default" {
		return config, fmt.Errorf("--preset is %q: choose default or paper", f.preset)
	}
	override(cmd.Flags().Changed("rounds"), &config.Plan.Rounds, f.rounds)
	override(cmd.Flags().Changed("local-steps"), &config.Plan.Steps, f.steps)
	config.Plan.Seed = f.seed
	return config, nil
}

// privacyFlags turn on clipped and noised updates.
type privacyFlags struct{ federated.Privacy }

func (f *privacyFlags) register(cmd *cobra.Command) {
	cmd.Flags().Float64Var(&f.Epsilon, "epsilon", 0, "clip and noise updates, within this privacy budget for all rounds together (default: no noise)")
	cmd.Flags().Float64Var(&f.Delta, "delta", 1e-5, "with --epsilon, the chance that the budget does not hold")
	cmd.Flags().Float64Var(&f.Clip, "clip", 0.002, "with --epsilon, the greatest norm of an update's change; the noise grows with it")
}

// check refuses flags that would leave a user believing in a protection that is off.
func (f *privacyFlags) check(cmd *cobra.Command) error {
	for _, name := range []string{"epsilon", "delta", "clip"} {
		if cmd.Flags().Changed(name) && !f.On() {
			return fmt.Errorf("--%s is given, but updates would not be protected: set --epsilon above 0", name)
		}
	}
	return nil
}
