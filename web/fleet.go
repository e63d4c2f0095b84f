package web

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/store"
)

const pageSize = 50

type fleetPage struct {
	admin.Fleet
	Total, AtRisk, Attention, Healthy int
	// Saved sums the page's clusters that Headroom scales, of which there are Scaled.
	Saved  admin.Saving
	Scaled int
	// First and Last count the clusters shown. Before and After are the pages beside this, or empty.
	First, Last   int
	Before, After string
}

func (c *console) fleet(ctx context.Context, f *frame) (p fleetPage, err error) {
	f.Title, f.Refresh = "Fleet", calm
	page, _ := strconv.ParseInt(f.Query.Get("page"), 10, 24)
	page = max(page, 1)
	query := admin.FleetQuery{Search: f.Query.Get("q"), Risk: admin.Level(f.Query.Get("risk")), Offset: int(page-1) * pageSize, Limit: pageSize}
	if p.Fleet, err = c.Fleet(ctx, query); err != nil {
		return p, err
	}
	p.AtRisk, p.Attention, p.Healthy = p.Levels[admin.AtRisk], p.Levels[admin.Attention], p.Levels[admin.Healthy]
	p.Total = p.AtRisk + p.Attention + p.Healthy + p.Levels[admin.Idle]
	for _, cluster := range p.Clusters {
		if s := cluster.Saving; s != nil && !s.Advised {
			p.Scaled, p.Saved.FixedHours, p.Saved.NodeHours = p.Scaled+1, p.Saved.FixedHours+s.FixedHours, p.Saved.NodeHours+s.NodeHours
		}
		if cluster.Report == nil {
			f.Refresh = eager
		}
	}
	if p.First, p.Last = query.Offset+1, query.Offset+len(p.Clusters); page > 1 {
		p.Before = strconv.FormatInt(page-1, 10)
	}
	if p.Last < p.Matching {
		p.After = strconv.FormatInt(page+1, 10)
	}
	return p, nil
}

// onboarding returns the models to choose from.
func (c *console) onboarding(_ context.Context, f *frame) ([]string, error) {
	f.Title = "Add a cluster"
	return catalog.Names(), nil
}

func (c *console) tokens(ctx context.Context, f *frame) ([]store.Token, error) {
	f.Title = "Tokens"
	return c.Store.Tokens(ctx)
}

// login returns where to go afterwards, which is always a page of this server.
func (c *console) login(_ context.Context, f *frame) (string, error) {
	f.Title = "Sign in"
	next := f.Query.Get("next")
	if !strings.HasPrefix(next, "/") || strings.HasPrefix(next, "//") || strings.ContainsFunc(next, func(r rune) bool { return r <= ' ' || r == '\\' }) {
		return "/", nil
	}
	return next, nil
}

type auditPage struct {
	Entries []store.Entry
	Kinds   []store.EntryKind
	Filter  store.EntryFilter
	// Older is the before of the next page, or empty.
	Older string
}

func (c *console) audit(ctx context.Context, f *frame) (p auditPage, err error) {
	f.Title, f.Refresh = "Audit trail", calm
	p.Kinds, p.Filter = store.EntryKinds(), store.EntryFilter{Kind: store.EntryKind(f.Query.Get("kind")), Eventful: f.Query.Get("all") == ""}
	if f.Cluster != nil {
		p.Filter.Cluster = f.Cluster.Name
		p.Kinds = slices.DeleteFunc(p.Kinds, func(kind store.EntryKind) bool { return kind == store.AccessEntry })
	}
	before, _ := strconv.ParseInt(f.Query.Get("before"), 10, 64)
	if p.Entries, err = c.Audit(ctx, p.Filter, store.Page{Before: before, Limit: pageSize + 1}); len(p.Entries) > pageSize {
		p.Entries, p.Older = p.Entries[:pageSize], strconv.FormatInt(p.Entries[pageSize-1].ID, 10)
	}
	return p, err
}
