package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/headroomdb/headroom/api"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/demo"
	"github.com/headroomdb/headroom/internal/loop"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/providers"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/studies"
	"github.com/headroomdb/headroom/web"
)

type serveCommand struct {
	stored     storedFlags
	listen     listenFlags
	work       workFlags
	configFile string
	demo       bool
}

func newServeCommand() *cobra.Command {
	var c serveCommand
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Run the controller, with its REST API and console",
		Example: "  headroom serve --demo\n  headroom serve --config headroom.yaml --database-url postgres://headroom@db/headroom",
		Args:    arguments(0, 0),
		RunE:    func(cmd *cobra.Command, _ []string) error { return c.run(cmd) },
	}
	c.listen.register(cmd)
	cmd.Flags().StringVar(&c.configFile, "config", "", "YAML file that declares clusters and alert webhooks")
	cmd.Flags().BoolVar(&c.demo, "demo", false, "add a few simulated clusters with generated load")
	c.stored.register(cmd)
	c.work.register(cmd)
	return cmd
}

func (c *serveCommand) run(cmd *cobra.Command) error {
	ctx := cmd.Context()
	log, logErr := c.work.log(cmd.ErrOrStderr())
	duty, dutyErr := c.work.duty()
	where, err := c.stored.location()
	err = cmp.Or(logErr, dutyErr, err)
	var file config.File
	if err == nil && c.configFile != "" {
		file, err = config.Load(c.configFile)
	}
	if err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		// Most of a server's heap is models, which cost the collector little to pass over.
		debug.SetGCPercent(30)
	}
	useDevice(cmd, func(err error) { log.Warn("the device failed", "error", err) })
	listener, err := c.listen.listen(ctx, where, log)
	if err != nil {
		return err
	}
	defer listener.Close()
	db, err := where.open(ctx, store.Open, true, log)
	if err != nil {
		return err
	}
	defer db.close()

	registry := &providers.Registry{Connections: file.Connections, Store: db.Store, Demand: demo.Demand}
	db.Adapters = registry
	generated := demo.Demo{Service: db.Service, Source: registry.Source}
	if c.configFile != "" {
		err = db.Declare(ctx, store.FromConfig, file.Clusters)
	}
	if err == nil && file.Retention != nil {
		err = db.DeclareRetention(ctx, *file.Retention)
	}
	if err == nil && c.demo {
		err = generated.Seed(ctx)
	}
	if err != nil {
		return err
	}
	metrics := prometheus.NewRegistry()
	metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	control := loop.New(loop.Config{Store: db.Store, Target: registry.Target, Source: registry.Source, Webhooks: file.Alerts.Webhooks, Now: now, Log: log, Metrics: metrics})
	handler := api.New(api.Config{
		Service: db.Service, Console: web.New(db.Service, log), Metrics: metrics,
		Exposed: listener.exposed, RateLimit: c.listen.rateLimit, Version: version(), Log: log,
	})

	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return control.Run(running, duty) })
	group.Go(func() error { return serveHTTP(running, listener, handler, duty.Grace, log) })
	if slices.Contains(duty.Work, store.TrainingWork) {
		group.Go(func() error { studies.Runner{Store: db.Store, Now: now, Log: log}.Run(running); return nil })
	}
	if c.demo {
		group.Go(func() error { generated.Run(running, log); return nil })
	}
	log.Info("started", "version", version(), "work", duty.Work, "pooler", db.Store.Pooled(), "solver", describeSolver(), "kernels", nn.Describe())
	fmt.Fprintf(cmd.OutOrStdout(), "Headroom is serving on %s (Ctrl-C stops it)\n", listener.url)
	defer context.AfterFunc(ctx, func() { log.Info("stopping") })()
	return stopped(ctx, group.Wait(), log)
}

// stopped returns the error that ended the server, or nil if it was asked to stop.
func stopped(ctx context.Context, err error, log *slog.Logger) error {
	if ctx.Err() == nil {
		return err
	}
	if err != nil {
		log.Warn("some work did not stop in time, and is taken up again at the next start", "error", err)
	}
	log.Info("stopped")
	return nil
}

// serveHTTP answers requests until ctx ends, and then gives those under way time to finish.
func serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler, grace time.Duration, log *slog.Logger) error {
	server := &http.Server{
		Handler: handler, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), MaxHeaderBytes: 64 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 10 * time.Minute, IdleTimeout: 2 * time.Minute,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	finishing, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	return errors.Join(server.Shutdown(finishing), server.Close())
}
