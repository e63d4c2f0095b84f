package admin

import (
	"context"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// DeclareRetention puts a configuration file's retention in force, for all servers of the database.
func (s Service) DeclareRetention(ctx context.Context, retention config.Retention) error {
	return s.transact(ctx, string(store.FromConfig), func(c *change) error {
		changed, err := c.SetRetention(ctx, retention)
		if changed {
			c.note(store.ActionEntry, "Headroom now keeps %s.", retention)
		}
		return err
	})
}
