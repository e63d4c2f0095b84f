package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
)

func newAuditCommand() *cobra.Command {
	var (
		stored storedFlags
		format outputFormat
		filter store.EntryFilter
		since  time.Duration
		limit  int
	)
	cmd := &cobra.Command{
		Use:     "audit [CLUSTER]",
		Short:   "Show what was decided and done, by whom and why",
		Example: "  headroom audit shop --kind operation --since 24h",
		Args:    arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if limit < 1 || since < 0 {
				return fmt.Errorf("--limit is %d and --since is %s: both must be positive", limit, since)
			}
			if len(args) == 1 {
				filter.Cluster = args[0]
			}
			if since > 0 {
				filter.Since = time.Now().Add(-since)
			}
			return stored.use(cmd, func(ctx context.Context, service admin.Service) error {
				entries, err := service.Audit(ctx, filter, store.Page{Limit: limit})
				if err != nil {
					return err
				}
				if len(entries) == limit {
					fmt.Fprintf(cmd.ErrOrStderr(), "These are the latest %d entries: raise --limit for more.\n", limit)
				}
				slices.Reverse(entries)
				rows := [][]string{{"time", "cluster", "kind", "author", "message"}}
				for _, e := range entries {
					rows = append(rows, []string{timestamp(e.Time), e.Cluster, string(e.Kind), e.Author, e.Message})
				}
				return writeRecords(cmd.OutOrStdout(), format, struct {
					Entries []store.Entry `json:"entries"`
				}{entries}, rows)
			})
		},
	}
	cmd.Flags().StringVar((*string)(&filter.Kind), "kind", "", fmt.Sprint("only one kind of entry, from ", store.EntryKinds()))
	cmd.Flags().DurationVar(&since, "since", 0, "only entries of this last stretch of time, such as 24h")
	cmd.Flags().IntVar(&limit, "limit", 50, "the most entries to show")
	stored.register(cmd)
	format.register(cmd)
	return cmd
}
