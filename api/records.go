package api

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/internal/store"
)

// cut takes a page from items that were read with a limit one higher, and returns the key of its
// last item if there are more.
func cut[Item, Key any](items []Item, limit int, key func(Item) Key) (page []Item, next Key) {
	if len(items) <= limit {
		return items, next
	}
	return items[:limit], key(items[limit-1])
}

type recordQuery struct {
	Name   string `path:"name"`
	Before int64  `query:"before" minimum:"0" doc:"The next of the page before."`
	Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

type auditQuery struct {
	Cluster  string    `query:"cluster"`
	Kind     string    `query:"kind" enum:"decision,operation,action,settings,alert,model,access"`
	Eventful bool      `query:"eventful" doc:"Leave out the decisions that changed nothing."`
	Since    time.Time `query:"since"`
	Before   int64     `query:"before" minimum:"0" doc:"The next of the page before."`
	Limit    int       `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

type operationPage struct {
	Operations []store.Operation `json:"operations" nullable:"false"`
	Next       int64             `json:"next,omitempty" doc:"Present if there are more."`
}

type alertPage struct {
	Alerts []store.Alert `json:"alerts" nullable:"false"`
	Next   int64         `json:"next,omitempty" doc:"Present if there are more."`
}

type auditPage struct {
	Entries []store.Entry `json:"entries" nullable:"false"`
	Next    int64         `json:"next,omitempty" doc:"Present if there are more."`
}

func (s *server) recordRoutes() {
	route(s, "GET "+clusterPath+"/operations", named("list-operations", "List a cluster's operations, newest first"),
		func(ctx context.Context, in *recordQuery) (*reply[operationPage], error) {
			found, err := s.Operations(ctx, in.Name, store.Page{Before: in.Before, Limit: in.Limit + 1})
			items, next := cut(found, in.Limit, func(op store.Operation) int64 { return op.ID })
			return answer(operationPage{items, next}, err)
		})
	route(s, "GET "+clusterPath+"/alerts", named("list-alerts", "List a cluster's alert episodes, newest first"),
		func(ctx context.Context, in *recordQuery) (*reply[alertPage], error) {
			found, err := s.Alerts(ctx, in.Name, store.Page{Before: in.Before, Limit: in.Limit + 1})
			items, next := cut(found, in.Limit, func(alert store.Alert) int64 { return alert.ID })
			return answer(alertPage{items, next}, err)
		})
	route(s, "GET /api/v1/audit", named("list-audit", "Read the audit trail, newest first"),
		func(ctx context.Context, in *auditQuery) (*reply[auditPage], error) {
			filter := store.EntryFilter{Cluster: in.Cluster, Kind: store.EntryKind(in.Kind), Since: in.Since, Eventful: in.Eventful}
			found, err := s.Audit(ctx, filter, store.Page{Before: in.Before, Limit: in.Limit + 1})
			items, next := cut(found, in.Limit, func(entry store.Entry) int64 { return entry.ID })
			return answer(auditPage{items, next}, err)
		})
}
