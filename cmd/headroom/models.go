package main

import (
	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/catalog"
)

func newModelsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "models [MODEL...]",
		Short:   "List the forecasters' hyperparameters",
		Example: "  headroom models tft",
		RunE: func(cmd *cobra.Command, names []string) error {
			if len(names) == 0 {
				names = catalog.Names()
			}
			rows := [][]string{{"model", "hyperparameter", "default", "paper", "allowed"}}
			for _, name := range names {
				defaults, err := catalog.Hyperparameters(catalog.Spec{Model: name})
				if err != nil {
					return err
				}
				paper, err := catalog.Hyperparameters(catalog.Spec{Model: name, Preset: "paper"})
				if err != nil {
					return err
				}
				if len(defaults) == 0 {
					rows = append(rows, []string{name, "(none)", "", "", ""})
				}
				for i, p := range defaults {
					rows = append(rows, []string{name, p.Name, p.Value, paper[i].Value, p.Allowed})
				}
			}
			return writeColumns(cmd.OutOrStdout(), rows)
		},
	}
}
