package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/backtest"
	"github.com/headroomdb/headroom/internal/tune"
)

func newTuneCommand() *cobra.Command {
	var (
		input  inputFlags
		model  modelFlags
		format outputFormat
		search tune.Search
	)
	cmd := &cobra.Command{
		Use:   "tune FILE",
		Short: "Search a model's hyperparameters on a history",
		Long: "Tries hyperparameters on the first 70% of a history, and judges each trial on the last quarter of that.\n" +
			"The rest stays unseen, so 'backtest forecast' can check the winner. Those set by --param are not searched.",
		Example: "  headroom tune cpu.csv --model tft --budget 10m",
		Args:    oneFile,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if search.Budget <= 0 {
				return fmt.Errorf("--budget is %s: it must be positive", search.Budget)
			}
			if search.Spec, err = model.spec(input.timeZone); err != nil {
				return err
			}
			history, err := input.read(cmd, args[0])
			if err != nil {
				return err
			}
			search.History = history.Slice(0, backtest.Split(history.Len()))
			search.Report = func(trial tune.Trial) {
				fmt.Fprintf(cmd.ErrOrStderr(), "mean wQL %.5f with %s\n", trial.MeanWQL, paramFlag(trial))
			}
			result, err := search.Run(cmd.Context())
			if err != nil {
				return err
			}
			return writeTuning(cmd.OutOrStdout(), format, result)
		},
	}
	input.register(cmd)
	model.register(cmd)
	format.register(cmd)
	cmd.Flags().DurationVar(&search.Budget, "budget", 5*time.Minute, "time to search for")
	cmd.Flags().IntVar(&search.Trials, "trials", 0, "stop after so many trials, which makes the result repeatable (default no limit)")
	return cmd
}

func paramFlag(trial tune.Trial) string {
	if len(trial.Params) == 0 {
		return "the preset as it is"
	}
	return "--param " + strings.Join(trial.Params, ",")
}

func writeTuning(out io.Writer, format outputFormat, result tune.Result) error {
	switch format {
	case formatJSON:
		return json.NewEncoder(out).Encode(result)
	case formatCSV:
		rows := [][]string{{"mean_wql", "params"}}
		for _, trial := range result.Trials {
			rows = append(rows, []string{strconv.FormatFloat(trial.MeanWQL, 'f', -1, 64), strings.Join(trial.Params, ",")})
		}
		return csv.NewWriter(out).WriteAll(rows)
	}
	_, err := fmt.Fprintf(out, "Trials: %d. The best has a mean wQL of %.5f, against %.5f at the start:\n  %s\n",
		len(result.Trials), result.Best.MeanWQL, result.Trials[0].MeanWQL, paramFlag(result.Best))
	return err
}
