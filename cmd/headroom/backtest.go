package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func newBacktestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backtest",
		Short: "Replay a history to see how forecasts and scaling would have fared",
		Args:  cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("there is no backtest %q: run 'headroom backtest forecast FILE' or 'headroom backtest scaling FILE'", args[0])
			}
			return cmd.Help()
		},
	}
	cmd.AddCommand(newBacktestForecastCommand(), newBacktestScalingCommand())
	return cmd
}
