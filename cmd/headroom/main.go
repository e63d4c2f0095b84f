// Headroom keeps just enough compute nodes in a cloud database, ahead of demand.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

const (
	exitFailed      = 1
	exitInterrupted = 130
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// run carries out one command line and returns its exit code.
func run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "headroom: interrupted")
		return exitInterrupted
	default:
		fmt.Fprintln(stderr, "headroom:", err)
		return exitFailed
	}
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "headroom",
		Short:         "Keep just enough database compute nodes, ahead of demand",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see '%s --help')", err, cmd.CommandPath())
	})
	root.AddCommand(newModelsCommand(), newTuneCommand())
	root.AddCommand(newForecastCommand())
	root.AddCommand(newFederateCommand())
	root.AddCommand(newPlanCommand(), newBacktestCommand(), newRecommendCommand())
	root.AddCommand(newServeCommand(), newImportCommand(), newStatusCommand(), newAuditCommand())
	root.AddCommand(newControlCommands()...)
	root.AddCommand(newTokenCommand())
	root.AddCommand(newCheckCommand(), newDoctorCommand(), newVersionCommand())
	registerDevice(root)
	root.Version = version()
	return root
}
