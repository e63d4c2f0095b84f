package web

import (
	"context"
	"strconv"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/store"
)

type operationsPage struct {
	Operations []store.Operation
	Alerts     []store.Alert
	// Older is the before of the next page of operations, or empty.
	Older string
}

func (c *console) operations(ctx context.Context, f *frame) (p operationsPage, err error) {
	const shown = 10
	f.Title, f.Refresh = "Operations", f.Cluster.pace(f.Now)
	before, _ := strconv.ParseInt(f.Query.Get("before"), 10, 64)
	if p.Operations, err = c.Operations(ctx, f.Cluster.Name, store.Page{Before: before, Limit: shown + 1}); err != nil {
		return p, err
	}
	if len(p.Operations) > shown {
		p.Operations, p.Older = p.Operations[:shown], strconv.FormatInt(p.Operations[shown-1].ID, 10)
	}
	p.Alerts, err = c.Alerts(ctx, f.Cluster.Name, store.Page{Limit: shown})
	return p, err
}

// connections holds the names of those that the viewer may use, by kind.
type connections map[string][]string

func (c *console) connections(f *frame) connections {
	named := connections{}
	if f.Can(auth.Admin) {
		for _, connection := range c.Connections() {
			named[connection.Kind] = append(named[connection.Kind], connection.Name)
		}
	}
	return named
}

type dataPage struct {
	Connections connections
	// Collection is nil without a source.
	Collection *admin.Collection
}

func (c *console) data(ctx context.Context, f *frame) (p dataPage, err error) {
	f.Title, f.Refresh, p.Connections = "Data", calm, c.connections(f)
	if f.Cluster.Settings.Source != nil {
		p.Collection, err = optional(c.Collection(ctx, f.Cluster.Name))
	}
	return p, err
}

type settingsPage struct {
	Connections connections
	Models      []string
}

func (c *console) settings(_ context.Context, f *frame) (settingsPage, error) {
	f.Title = "Settings"
	return settingsPage{c.connections(f), catalog.Names()}, nil
}
