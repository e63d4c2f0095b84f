package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/protocol"
)

type coordinatorCommand struct {
	federation                                federationFlags
	config                                    protocol.CoordinatorConfig
	dir, listen, weighting, certFile, keyFile string
	step                                      time.Duration
	memory                                    bool
}

func newCoordinatorCommand() *cobra.Command {
	var c coordinatorCommand
	cmd := &cobra.Command{
		Use:   "coordinator --site NAME --site NAME...",
		Short: "Run the rounds of a federation",
		Long: "Mixes the sites' updates round by round, and ends once they have the generator. It needs no history.\n" +
			"Its folder holds a token for each site, a certificate and a checkpoint: run the same command again to resume.",
		Example: "  headroom federate coordinator --site prague --site oslo --site lisbon --listen :8443",
		Args:    arguments(0, 0),
		RunE:    c.run,
	}
	c.federation.register(cmd)
	flags := cmd.Flags()
	flags.StringSliceVar(&c.config.Sites, "site", nil, "name of a site that may join; repeat it for each")
	flags.StringVar(&c.dir, "dir", "headroom-federation", "folder of the tokens, the certificate, the checkpoint and the result")
	flags.StringVar(&c.listen, "listen", "127.0.0.1:8443", "address to listen on")
	flags.StringVar(&c.certFile, "tls-cert", "", "a certificate of your own, in PEM (default: a self-signed one in the folder)")
	flags.StringVar(&c.keyFile, "tls-key", "", "the key of --tls-cert")
	flags.IntVar(&c.config.Quorum, "quorum", 2, "fewest updates that a round may end with")
	flags.DurationVar(&c.config.Timeout, "round-timeout", 5*time.Minute, "how long to wait for the other sites after a round's first update")
	flags.StringVar(&c.weighting, "weighting", string(federated.ByPatternDTW), "what decides a site's share: pattern-dtw, dtw, mmd or size")
	flags.DurationVar(&c.step, "step", 10*time.Minute, "length of one step of the sites' time grid")
	flags.BoolVar(&c.memory, "memory", false, "learn memory use too, which every site must then have")
	return cmd
}

func (c *coordinatorCommand) run(cmd *cobra.Command, _ []string) error {
	sizes, err := c.federation.config(cmd)
	switch {
	case err != nil:
		return err
	case (c.certFile == "") != (c.keyFile == ""):
		return errors.New("give --tls-cert and --tls-key together")
	case c.step%time.Second != 0:
		return fmt.Errorf("--step is %s: it must be whole seconds", c.step)
	}
	sizes.Plan.Weighting = federated.Weighting(c.weighting)
	override(c.memory, &sizes.Plan.Features, 2)
	folder := protocol.Folder(c.dir)
	c.config.Terms = protocol.Terms{Plan: sizes.Plan, StepSeconds: int(c.step / time.Second)}
	c.config.Folder, c.config.Log = folder, newLog(cmd.ErrOrStderr())
	listener, err := net.Listen("tcp", c.listen)
	if err != nil {
		return fmt.Errorf("%w: choose another --listen", err)
	}
	defer listener.Close()
	coordinator, err := protocol.NewCoordinator(c.config)
	if err != nil {
		return err
	}
	certificate, err := c.certificate(folder)
	if err != nil {
		return fmt.Errorf("load the certificate: %w", err)
	}
	files, ca := folder.TokenPath("SITE"), ""
	if c.certFile == "" {
		files, ca = files+" and "+folder.CertificatePath(), " --ca certificate.pem"
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Give each site its %s. With this machine as HOST, it runs:\n  headroom federate join https://HOST:%d cpu.csv --token-file SITE.token%s\n",
		files, listener.Addr().(*net.TCPAddr).Port, ca)
	if err := coordinator.Serve(cmd.Context(), listener, certificate); err != nil {
		return err
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "All %d rounds are done. The generator is %s.\n", sizes.Plan.Rounds, folder.GeneratorPath())
	return err
}

func (c *coordinatorCommand) certificate(folder protocol.Folder) (tls.Certificate, error) {
	if c.certFile == "" {
		return folder.Certificate()
	}
	return tls.LoadX509KeyPair(c.certFile, c.keyFile)
}
