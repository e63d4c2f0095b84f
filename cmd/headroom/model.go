package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/series"
)

// modelFlags choose a forecaster and its settings.
type modelFlags struct {
	model, preset, calibration, generator string
	params, exclude                       []string
	horizon                               int
	seed                                  int64
}

func (f *modelFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.model, "model", catalog.Default, "forecaster: "+strings.Join(catalog.Names(), ", "))
	flags.StringVar(&f.preset, "preset", "default", "the model's hyperparameters: default or paper")
	flags.StringSliceVar(&f.params, "param", nil, "set a hyperparameter, as `name=value` ('headroom models' lists them)")
	flags.StringVar(&f.calibration, "calibration", string(catalog.Conformal), "correction by past errors: conformal, padding or none")
	flags.StringArrayVar(&f.exclude, "exclude", nil, "treat a period as a gap, given as `FROM/TO` in RFC 3339; may be repeated")
	flags.StringVar(&f.generator, "generator", "", "also learn from this `FILE`, which 'headroom federate join' wrote")
	flags.IntVar(&f.horizon, "horizon", 72, "steps to look ahead")
	flags.Int64Var(&f.seed, "seed", 1, "random seed")
}

// spec returns the model that the flags describe, for load that follows the clock of timeZone.
func (f *modelFlags) spec(timeZone string) (catalog.Spec, error) {
	spec := catalog.Spec{
		Model: f.model, Preset: f.preset, Params: f.params, Calibration: catalog.Calibration(f.calibration),
		Horizon: f.horizon, Seed: f.seed, TimeZone: timeZone, Generator: f.generator,
	}
	for _, text := range f.exclude {
		first, second, _ := strings.Cut(text, "/")
		from, fromErr := time.Parse(time.RFC3339, first)
		to, toErr := time.Parse(time.RFC3339, second)
		if fromErr != nil || toErr != nil || !to.After(from) {
			return spec, fmt.Errorf("--exclude is %q: give a start and a later end, such as 2025-03-01T14:00:00Z/2025-03-01T15:00:00Z", text)
		}
		spec.Exclude = append(spec.Exclude, catalog.Period{From: from, To: to})
	}
	_, err := catalog.New(spec, nil)
	return spec, cmp.Or(err, spec.CheckGenerator())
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
	err = model.Fit(cmd.Context(), history)
	if _, short := errors.AsType[*forecasters.ShortHistoryError](err); short {
		cure := "export a longer span"
		if spec.Model != catalog.Default && spec.Model != catalog.Quick {
			cure += ", or leave out --model"
		}
		return nil, fmt.Errorf("%w: %s", err, cure)
	}
	return model, err
}
