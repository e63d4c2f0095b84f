package api

import (
	"bytes"
	"context"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/catalog"
)

// amendment is a change to a part of a cluster's settings.
type amendment[Body any] struct {
	Name    string `path:"name"`
	Author  string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	IfMatch string `header:"If-Match" doc:"The ETag of the settings that this is based on."`
	Body    Body
}

// policyKeys has the shape of a policy, and keeps which keys were given.
type policyKeys struct{ changes admin.PolicyChanges }

func (policyKeys) Schema(registry huma.Registry) *huma.Schema {
	return registry.Schema(reflect.TypeFor[controller.Policy](), true, "")
}

func (k *policyKeys) UnmarshalJSON(text []byte) error {
	k.changes = bytes.Clone(text)
	return nil
}

type trialRequest struct {
	Name string `path:"name"`
	Body policyKeys
}

type scheduleRemoval struct {
	Name     string `path:"name"`
	Schedule string `query:"name" required:"true"`
	Author   string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	IfMatch  string `header:"If-Match" doc:"The ETag of the settings that this is based on."`
}

type exclusionRemoval struct {
	Name    string    `path:"name"`
	From    time.Time `query:"from" required:"true"`
	To      time.Time `query:"to" required:"true"`
	Author  string    `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	IfMatch string    `header:"If-Match" doc:"The ETag of the settings that this is based on."`
}

func (s *server) policyRoutes() {
	route(s, "POST "+clusterPath+"/what-if", needs(auth.Viewer, named("what-if", "Plan with some keys of the policy changed, and store nothing")),
		func(ctx context.Context, in *trialRequest) (*reply[admin.Trial], error) {
			return answer(s.WhatIf(ctx, in.Name, in.Body.changes))
		})
	route(s, "PATCH "+clusterPath+"/policy", operates("change-policy", "Change some keys of the policy"),
		func(ctx context.Context, in *amendment[policyKeys]) (*taggedSettings, error) {
			return s.amend(ctx, in.Name, in.IfMatch, func(revision int64) error { return s.ChangePolicy(ctx, in.Author, in.Name, in.Body.changes, revision) })
		})
	route(s, "POST "+clusterPath+"/schedules", operates("add-schedule", "Add a schedule to the policy"),
		func(ctx context.Context, in *amendment[controller.Schedule]) (*taggedSettings, error) {
			return s.amend(ctx, in.Name, in.IfMatch, func(revision int64) error { return s.AddSchedule(ctx, in.Author, in.Name, in.Body, revision) })
		})
	route(s, "DELETE "+clusterPath+"/schedules", operates("remove-schedule", "Remove a schedule from the policy"),
		func(ctx context.Context, in *scheduleRemoval) (*taggedSettings, error) {
			return s.amend(ctx, in.Name, in.IfMatch, func(revision int64) error { return s.RemoveSchedule(ctx, in.Author, in.Name, in.Schedule, revision) })
		})
	route(s, "POST "+clusterPath+"/exclusions", operates("add-exclusion", "Exclude a period from training"),
		func(ctx context.Context, in *amendment[catalog.Period]) (*taggedSettings, error) {
			return s.amend(ctx, in.Name, in.IfMatch, func(revision int64) error { return s.Exclude(ctx, in.Author, in.Name, in.Body, revision) })
		})
	route(s, "DELETE "+clusterPath+"/exclusions", operates("remove-exclusion", "Return a period to training"),
		func(ctx context.Context, in *exclusionRemoval) (*taggedSettings, error) {
			return s.amend(ctx, in.Name, in.IfMatch, func(revision int64) error {
				return s.Include(ctx, in.Author, in.Name, catalog.Period{From: in.From, To: in.To}, revision)
			})
		})
}
