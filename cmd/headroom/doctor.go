package main

import (
	"errors"
	"fmt"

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
			finding, err := examineDatabase(cmd, where)
			add("database", finding, err)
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

func examineDatabase(cmd *cobra.Command, where location) (string, error) {
	if !where.exists() {
		return fmt.Sprintf("none yet; 'headroom serve' creates one in %s", where.dir), nil
	}
	db, err := where.open(cmd.Context(), store.Connect, false, newLog(cmd.ErrOrStderr()))
	if err != nil {
		return "", err
	}
	defer db.close()
	version, err := db.Store.ServerVersion(cmd.Context())
	if err != nil {
		return "", err
	}
	schema := "'headroom serve' will bring its schema up to date"
	current, err := db.Store.SchemaIsCurrent(cmd.Context())
	if current {
		schema = "its schema is up to date"
	}
	return fmt.Sprintf("Postgres %d answers, and %s", version, schema), err
}
