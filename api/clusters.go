package api

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
)

const clustersPath, clusterPath = "/api/v1/clusters", "/api/v1/clusters/{name}"

func (s *server) clusterRoutes() {
	route(s, "GET "+clustersPath, named("list-clusters", "List the clusters with their status"), s.listClusters)
	route(s, "GET /api/v1/fleet", named("get-fleet", "List the clusters with their savings, the troubled ones first"),
		func(ctx context.Context, in *fleetQuery) (*reply[admin.Fleet], error) {
			return answer(s.Fleet(ctx, admin.FleetQuery(*in)))
		})
	route(s, "POST "+clustersPath, answers(http.StatusCreated, named("create-cluster", "Add a cluster")), s.createCluster)
	route(s, "GET "+clusterPath, named("get-cluster", "Read a cluster's status"),
		func(ctx context.Context, in *clusterRead) (*reply[admin.Status], error) {
			return answer(s.Status(ctx, in.Name))
		})
	route(s, "DELETE "+clusterPath, named("delete-cluster", "Delete a cluster and its history"),
		func(ctx context.Context, in *clusterAction) (*struct{}, error) {
			return nil, s.Delete(ctx, in.Author, in.Name)
		})
	route(s, "GET "+clusterPath+"/settings", named("get-settings", "Read a cluster's settings"), s.getSettings)
	route(s, "PUT "+clusterPath+"/settings", named("put-settings", "Replace a cluster's settings"), s.putSettings)
}

type clusterQuery struct {
	After string `query:"after" doc:"The next of the page before."`
	Limit int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

type fleetQuery struct {
	Search string      `query:"search" doc:"A part of the name."`
	Risk   admin.Level `query:"risk" enum:"at_risk,attention,healthy,idle"`
	Offset int         `query:"offset" minimum:"0"`
	Limit  int         `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

type clusterPage struct {
	Clusters []admin.Status `json:"clusters" nullable:"false"`
	Next     string         `json:"next,omitempty" doc:"Present if there are more."`
}

func (s *server) listClusters(ctx context.Context, in *clusterQuery) (*reply[clusterPage], error) {
	found, err := s.Statuses(ctx, in.After, in.Limit+1)
	var page clusterPage
	page.Clusters, page.Next = cut(found, in.Limit, func(c admin.Status) string { return c.Name })
	return answer(page, err)
}

type newCluster struct {
	Author string         `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	Body   config.Cluster `required:"true"`
}

type created struct {
	Location string `header:"Location"`
	Body     admin.Status
}

func (s *server) createCluster(ctx context.Context, in *newCluster) (*created, error) {
	status, err := s.Create(ctx, in.Author, in.Body)
	return &created{Location: clustersPath + "/" + status.Name, Body: status}, err
}

type taggedSettings struct {
	ETag string `header:"ETag"`
	Body config.Cluster
}

func (s *server) getSettings(ctx context.Context, in *clusterRead) (*taggedSettings, error) {
	settings, revision, err := s.Settings(ctx, in.Name)
	return &taggedSettings{ETag: `"` + strconv.FormatInt(revision, 10) + `"`, Body: settings}, err
}

type newSettings struct {
	Name    string         `path:"name"`
	Author  string         `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	IfMatch string         `header:"If-Match" doc:"The ETag of the settings that these are based on."`
	Body    config.Cluster `required:"true"`
}

func (s *server) putSettings(ctx context.Context, in *newSettings) (*taggedSettings, error) {
	if in.Body.Name = cmp.Or(in.Body.Name, in.Name); in.Body.Name != in.Name {
		return nil, huma.Error422UnprocessableEntity("a cluster cannot be renamed: leave name out, or give the one in the path")
	}
	return s.amend(ctx, in.Name, in.IfMatch, func(revision int64) error {
		_, err := s.Update(ctx, in.Author, in.Body, revision)
		return err
	})
}

// amend makes a change from the revision that If-Match names, or from any without it, and returns the settings.
func (s *server) amend(ctx context.Context, name, ifMatch string, change func(revision int64) error) (_ *taggedSettings, err error) {
	var revision int64
	if ifMatch != "" && ifMatch != "*" {
		if revision, err = strconv.ParseInt(strings.Trim(ifMatch, `"`), 10, 64); err != nil || revision < 1 {
			return nil, huma.Error412PreconditionFailed("If-Match is not an ETag of these settings: read them again")
		}
	}
	if err := change(revision); err != nil {
		return nil, err
	}
	return s.getSettings(ctx, &clusterRead{Name: name})
}
