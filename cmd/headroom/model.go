package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/series"
)

// modelFlags choose a forecaster and its settings.
type modelFlags struct {
	model   string
	horizon int
	seed    int64
}

func (f *modelFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.model, "model", catalog.Default, "forecaster: "+strings.Join(catalog.Names(), ", "))
	cmd.Flags().IntVar(&f.horizon, "horizon", 72, "steps to look ahead")
	cmd.Flags().Int64Var(&f.seed, "seed", 1, "random seed")
}

// spec returns the model that the flags describe, for load that follows the clock of timeZone.
func (f *modelFlags) spec(timeZone string) (catalog.Spec, error) {
	spec := catalog.Spec{Model: f.model, Horizon: f.horizon, Seed: f.seed, TimeZone: timeZone}
	_, err := catalog.New(spec, nil)
	return spec, err
}

// fit returns the model that the flags describe, trained on history, and shows progress meanwhile.
func (f *modelFlags) fit(cmd *cobra.Command, history series.Series, timeZone string) (*catalog.Model, error) {
	spec, err := f.spec(timeZone)
	if err != nil {
		return nil, err
	}
	bar := newProgress(cmd.ErrOrStderr())
	defer bar.clear()
	model, err := catalog.New(spec, bar.report)
	if err != nil {
		return nil, err
	}
	return model, model.Fit(cmd.Context(), history)
}
