package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/robust"
)

type importCommand struct {
	stored          storedFlags
	input           inputFlags
	model           modelFlags
	policy          policyFlags
	cluster, author string
}

func newImportCommand() *cobra.Command {
	var c importCommand
	cmd := &cobra.Command{
		Use:   "import FILE --cluster NAME",
		Short: "Store a history file as a cluster's history",
		Long: "Store a history file as a cluster's history, all or nothing, whether or not 'headroom serve' is running.\n" +
			"A new cluster is created in observe mode. The flags for the model and the policy become the cluster's settings.",
		Example: "  headroom import cpu.csv --cluster shop --capacity 100 --min 2 --max 12",
		Args:    oneFile,
		RunE:    func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	cmd.Flags().StringVar(&c.cluster, "cluster", "", "name of the cluster")
	c.stored.register(cmd)
	c.input.register(cmd)
	c.model.register(cmd)
	c.policy.register(cmd, "robust or adaptive")
	registerAuthor(cmd, &c.author)
	return cmd
}

func (c *importCommand) run(cmd *cobra.Command, path string) error {
	if c.cluster == "" {
		return errors.New("--cluster is missing: name the cluster that the history belongs to")
	}
	where, err := c.stored.location()
	if err != nil {
		return err
	}
	ctx, log := cmd.Context(), newLog(cmd.ErrOrStderr())
	in := admin.Import{Settings: config.NewCluster(c.cluster)}
	// A data folder is created only for an import that can go through.
	var db *database
	if where.exists() {
		if db, err = where.open(ctx, store.Open, false, log); err != nil {
			return err
		}
		defer db.close()
		if settings, revision, err := db.Settings(ctx, c.cluster); err == nil {
			in.Settings, in.Revision = settings, revision
		} else if !admin.Is(err, admin.NotFound) {
			return err
		}
	}
	if err := c.read(cmd, path, &in); err != nil {
		return err
	}
	if db == nil {
		if db, err = where.open(ctx, store.Open, false, log); err != nil {
			return err
		}
		defer db.close()
	}
	result, err := db.Import(ctx, c.author, in)
	if err != nil {
		return fmt.Errorf("nothing was imported: %w", err)
	}
	warnOfUnit(cmd.ErrOrStderr(), robust.RecentMax(in.History.Total.Values, in.History.Total.Len()), in.Settings.Policy)
	writeImported(cmd.OutOrStdout(), in, result, where)
	return nil
}

// read applies the flags that were given to the cluster's settings, and reads the file on its grid.
func (c *importCommand) read(cmd *cobra.Command, path string, in *admin.Import) (err error) {
	s, changed := &in.Settings, cmd.Flags().Changed
	if in.Revision == 0 {
		s.Step, s.TimeZone = controller.Duration(c.input.step), c.input.timeZone
	}
	override(!changed("step"), &c.input.step, s.Grid())
	override(!changed("timezone"), &c.input.timeZone, s.TimeZone)
	override(changed("current"), &s.Nodes, c.policy.current)
	if err := c.applyModel(cmd, s); err != nil {
		return err
	}
	if s.Policy, err = c.policy.apply(cmd, s.Policy); err != nil {
		return err
	}
	if err := s.Policy.Validate(); err != nil {
		return c.policy.blame(cmd, err)
	}
	if err := s.Validate(); err != nil {
		return err
	}
	in.History, err = c.input.readHistory(cmd, path)
	return err
}

// applyModel changes what the flags name. Another model starts from its own defaults.
func (c *importCommand) applyModel(cmd *cobra.Command, s *config.Cluster) error {
	changed := cmd.Flags().Changed
	override(!changed("model"), &c.model.model, s.Model)
	spec, err := c.model.spec(s.TimeZone)
	if err != nil {
		return err
	}
	if spec.Model != s.Model {
		s.Model, s.Preset, s.Params, s.Calibration = spec.Model, "", nil, spec.Calibration
	}
	override(changed("preset"), &s.Preset, spec.Preset)
	override(changed("param"), &s.Params, spec.Params)
	override(changed("calibration"), &s.Calibration, spec.Calibration)
	override(changed("exclude"), &s.Exclude, spec.Exclude)
	override(changed("horizon"), &s.Horizon, spec.Horizon)
	override(changed("seed"), &s.Seed, spec.Seed)
	override(changed("generator"), &s.Generator, spec.Generator)
	return s.LocateGenerator(".")
}

func writeImported(out io.Writer, in admin.Import, result admin.Imported, where location) {
	name, place := in.Settings.Name, "the database"
	if where.dir != "" {
		place = where.dir
	}
	if in.Revision == 0 {
		fmt.Fprintf(out, "Created the cluster %s in %s, in observe mode.\n", name, place)
	}
	fmt.Fprintf(out, "Imported %d steps into %s, from %s to %s.\n", result.Steps, name, result.From.Format(time.RFC3339), result.To.Format(time.RFC3339))
	if result.Replaced > 0 {
		fmt.Fprintf(out, "Of those, %d replaced steps that were stored already.\n", result.Replaced)
	}
	if result.Historical {
		fmt.Fprintln(out, "The history ends over a day ago, so its plan starts there and is never acted on.")
	}
	fmt.Fprintf(out, "'headroom serve' plans it within seconds: see 'headroom status %s' or /api/v1/clusters/%s/plan.\n", name, name)
}
