package main

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/providers"
	"github.com/headroomdb/headroom/internal/store"
)

type checkCommand struct {
	stored     storedFlags
	configFile string
	format     outputFormat
}

func newCheckCommand() *cobra.Command {
	var c checkCommand
	cmd := &cobra.Command{
		Use:     "check CLUSTER",
		Short:   "Try a cluster's source and provider, and change nothing",
		Example: "  headroom check orders --config headroom.yaml",
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := c.check(cmd, args[0])
			if err == nil {
				err = writeCheckup(cmd.OutOrStdout(), c.format, result)
			}
			if err == nil && !result.OK {
				err = fmt.Errorf("%q is not ready: mend the problems above", args[0])
			}
			return err
		},
	}
	cmd.Flags().StringVar(&c.configFile, "config", "", "configuration file with the connections, and perhaps the cluster")
	c.format.register(cmd)
	c.stored.register(cmd)
	return cmd
}

// check takes the file's word over the database's, so that a change can be tried before a server sees it.
func (c *checkCommand) check(cmd *cobra.Command, name string) (result admin.Checkup, err error) {
	where, err := c.stored.location()
	var file config.File
	if err == nil && c.configFile != "" {
		file, err = config.Load(c.configFile)
	}
	if err != nil {
		return result, err
	}
	registry := &providers.Registry{Connections: file.Connections}
	declared := slices.IndexFunc(file.Clusters, func(c config.Cluster) bool { return c.Name == name })
	try := func(ctx context.Context, cluster store.Cluster) {
		if declared >= 0 {
			cluster.Name, cluster.Origin, cluster.Settings = name, store.FromConfig, file.Clusters[declared]
		}
		result = registry.Check(ctx, cluster, time.Now())
	}
	switch {
	case declared >= 0 && !where.exists():
		try(cmd.Context(), store.Cluster{})
		return result, nil
	case c.configFile != "" && !where.exists():
		return result, fmt.Errorf("%s declares no cluster %q: check the name", c.configFile, name)
	}
	err = c.stored.use(cmd, func(ctx context.Context, service admin.Service) error {
		cluster, err := service.Cluster(ctx, name)
		if err != nil && (declared < 0 || !admin.Is(err, admin.NotFound)) {
			return err
		}
		if c.configFile == "" && cluster.Settings.Source.Connection().Name+cluster.Settings.Provider.Connection().Name != "" {
			return errors.New("the cluster uses connections: give the server's configuration file with --config")
		}
		registry.Store = service.Store
		try(ctx, cluster)
		return nil
	})
	return result, err
}

func writeCheckup(out io.Writer, format outputFormat, result admin.Checkup) error {
	var rows [][]string
	for _, finding := range result.Findings {
		verdict := "ok"
		if !finding.OK {
			verdict = "PROBLEM"
		}
		rows = append(rows, []string{finding.Part, verdict, finding.Message})
	}
	switch format {
	case formatJSON:
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	case formatCSV:
		return csv.NewWriter(out).WriteAll(append([][]string{{"part", "verdict", "message"}}, rows...))
	}
	return writeColumns(out, rows)
}
