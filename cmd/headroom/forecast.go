package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func newForecastCommand() *cobra.Command {
	var (
		input  inputFlags
		model  modelFlags
		format outputFormat
	)
	cmd := &cobra.Command{
		Use:     "forecast FILE",
		Short:   "Forecast quantiles of demand from a history file",
		Example: "  headroom forecast cpu.csv --format csv > forecast.csv",
		Args:    oneFile,
		RunE: func(cmd *cobra.Command, args []string) error {
			history, err := input.read(cmd, args[0])
			if err != nil {
				return err
			}
			fitted, err := model.fit(cmd, history, input.timeZone)
			if err != nil {
				return err
			}
			forecast, err := fitted.Predict(cmd.Context(), history)
			if err != nil {
				return err
			}
			for _, sentence := range fitted.Explain() {
				fmt.Fprintln(cmd.ErrOrStderr(), sentence)
			}
			return writeForecast(cmd.OutOrStdout(), format, forecast.Standard(), fitted)
		},
	}
	input.register(cmd)
	model.register(cmd)
	format.register(cmd)
	return cmd
}
