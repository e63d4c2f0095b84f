package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/protocol"
)

type joinCommand struct {
	input                   siteFlags
	stored                  storedFlags
	privacy                 privacyFlags
	client                  protocol.ClientConfig
	cluster, tokenFile, out string
}

func newJoinCommand() *cobra.Command {
	var c joinCommand
	cmd := &cobra.Command{
		Use:   "join URL (FILE | --cluster NAME) --token-file FILE",
		Short: "Take part in a federation, and save its generator",
		Long: "Trains the federation's generator on a history that stays on this machine. In each round the generator's\n" +
			"weights and one score go to the coordinator. A site may join late, or again after it was stopped.",
		Example: "  headroom federate join https://hub.example.com:8443 cpu.csv --token-file oslo.token --ca certificate.pem",
		Args:    arguments(1, 2),
		RunE:    c.run,
	}
	c.input.register(cmd)
	c.stored.register(cmd)
	c.privacy.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&c.cluster, "cluster", "", "use a stored cluster's history in place of a file")
	flags.StringVar(&c.tokenFile, "token-file", "", "this site's token, from the coordinator's folder")
	flags.StringVar(&c.client.CAFile, "ca", "", "the coordinator's certificate.pem (default: trust the system's authorities)")
	flags.DurationVar(&c.client.Patience, "patience", 15*time.Minute, "how long to keep trying while the coordinator does not answer")
	flags.StringVar(&c.out, "out", "generator.bin", "where to save the generator; with --epsilon, the spent budget is kept beside it")
	step := flags.Lookup("step")
	step.Usage, step.DefValue = "length of one step of the time grid (default: the coordinator's)", "0s"
	return cmd
}

func (c *joinCommand) check(cmd *cobra.Command, args []string) error {
	switch {
	case (len(args) == 2) == (c.cluster != ""):
		return errors.New("give the coordinator's address, and then either a history file or --cluster")
	case c.tokenFile == "":
		return errors.New("--token-file is missing: ask the coordinator's operator for your site's token file")
	case c.out == "":
		return errors.New("--out is empty: name a file for the generator")
	}
	if err := c.privacy.check(cmd); err != nil {
		return err
	}
	return checkOutPath("--out", c.out, args[1:])
}

func (c *joinCommand) run(cmd *cobra.Command, args []string) (err error) {
	if err := c.check(cmd, args); err != nil {
		return err
	}
	c.client.URL, c.client.Log = args[0], newLog(cmd.ErrOrStderr())
	if c.client.Token, err = protocol.ReadToken(c.tokenFile); err != nil {
		return err
	}
	client, err := protocol.NewClient(c.client)
	if err != nil {
		return err
	}
	defer client.Close()
	terms, err := client.AskTerms(cmd.Context())
	if err != nil {
		return err
	}
	override(!cmd.Flags().Changed("step"), &c.input.step, terms.Step())
	columns, err := c.read(cmd, args[1:], terms.Features)
	if err != nil {
		return err
	}
	generator, err := client.Join(cmd.Context(), protocol.Membership{
		Terms: terms, Windows: federated.Windows(terms.Plan, c.input.step, columns), Privacy: c.privacy.Privacy, Ledger: c.out + ".privacy",
	})
	if err != nil {
		return err
	}
	if err := protocol.WriteFile(c.out, generator, 0o644); err != nil {
		return err
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "Saved the generator. See whether it helps with 'headroom backtest forecast FILE --generator %s'.\n", c.out)
	return err
}

// read returns a column for each of so many features, from the file or else the cluster.
func (c *joinCommand) read(cmd *cobra.Command, files []string, features int) ([][]float64, error) {
	if len(files) == 0 {
		if features > 1 {
			return nil, errors.New("this federation learns memory use too, which a cluster does not store: give a file with both")
		}
		cpu, _, spec, err := c.stored.load(cmd, c.cluster)
		c.input.step = cpu.Step
		return [][]float64{spec.WithoutExcluded(cpu).Values}, err
	}
	cpu, err := c.input.read(cmd, files[0])
	if err != nil || features == 1 {
		return [][]float64{cpu.Values}, err
	}
	memory, err := c.input.readMemory(cmd, files[0], cpu)
	return [][]float64{cpu.Values, memory}, err
}
