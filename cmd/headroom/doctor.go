package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/privatepg"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/lp"
)

func newDoctorCommand() *cobra.Command {
	var (
		stored     storedFlags
		configFile string
	)
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the libraries, the devices, the database and the configuration file, and change nothing",
		Args:  arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			where, err := stored.location()
			if err != nil {
				return err
			}
			rows := [][]string{{"version", describeVersion()}, {"solver", describeSolver()}}
			rows = append(rows, examineDevices()...)
			var problem error
			add := func(topic, finding string, err error) {
				if err != nil {
					finding, problem = "PROBLEM: "+err.Error(), errors.New("'headroom serve' would not start: mend the problems above")
				}
				rows = append(rows, []string{topic, finding})
			}
			device, _ := deviceSetting(cmd)
			add("device", device, checkDevice(cmd))
			if where.url == "" {
				installed, err := privatepg.Find()
				add("postgres", fmt.Sprintf("%d, in %s", installed.Version, installed.Dir), err)
			}
			finding, contents, err := examineDatabase(cmd, where)
			add("database", finding, err)
			rows = append(rows, contents...)
			if configFile != "" {
				file, err := config.Load(configFile)
				add("config", fmt.Sprintf("%s is valid (clusters: %d, webhooks: %d)", configFile, len(file.Clusters), len(file.Alerts.Webhooks)), err)
			}
			return errors.Join(writeColumns(cmd.OutOrStdout(), rows), problem)
		},
	}
	cmd.Flags().StringVar(&configFile, "config", "", "configuration file to check")
	stored.register(cmd)
	return cmd
}

func describeSolver() string {
	name, fallback := lp.Backend()
	if fallback != nil {
		return fmt.Sprintf("%s, as a fallback that gives the same plans (%v)", name, fallback)
	}
	return name
}

// examineDatabase returns what it found, and rows on the contents if their schema is current.
func examineDatabase(cmd *cobra.Command, where location) (string, [][]string, error) {
	if !where.exists() {
		return fmt.Sprintf("none yet; 'headroom serve' creates one in %s", where.dir), nil, nil
	}
	ctx := cmd.Context()
	db, err := where.open(ctx, store.Connect, false, newLog(cmd.ErrOrStderr()))
	if err != nil {
		return "", nil, err
	}
	defer db.close()
	version, err := db.Store.ServerVersion(ctx)
	if err != nil {
		return "", nil, err
	}
	finding := fmt.Sprintf("Postgres %d answers", version)
	if db.Store.Pooled() {
		finding += " through a pooler"
	}
	if current, err := db.Store.SchemaIsCurrent(ctx); !current {
		return finding + ", and 'headroom serve' will bring its schema up to date", nil, err
	}
	rows, err := examineContents(ctx, db.Store)
	return finding + ", and its schema is up to date", rows, err
}

func examineContents(ctx context.Context, s *store.Store) ([][]string, error) {
	size, sizeErr := s.Size(ctx)
	retention, retentionErr := s.Retention(ctx)
	replicas, err := s.Replicas(ctx)
	if err := cmp.Or(sizeErr, retentionErr, err); err != nil {
		return nil, err
	}
	rows := [][]string{{"storage", fmt.Sprintf("%.0f MB; it keeps %s", float64(size)/1e6, retention)}}
	for _, r := range replicas {
		rows = append(rows, []string{"server", fmt.Sprintf("%s runs version %s, with --work %s", r.Host, r.Version, describeWork(r.Work))})
	}
	for _, work := range store.Works() {
		if len(replicas) > 0 && !slices.ContainsFunc(replicas, func(r store.Replica) bool { return slices.Contains(r.Work, work) }) {
			rows = append(rows, []string{"server", fmt.Sprintf("WARNING: no server takes %s: start one with --work %s", work, work)})
		}
	}
	return rows, nil
}

// describeWork spells a server's work as --work does.
func describeWork(works []store.Work) string {
	names := make([]string, len(works))
	for i, work := range works {
		names[i] = string(work)
	}
	return cmp.Or(strings.Join(names, ","), "none")
}
