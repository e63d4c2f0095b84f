package api

import (
	"context"

	"github.com/danielgtaylor/huma/v2"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/config"
)

type connectionList struct {
	Connections []admin.Connection `json:"connections" nullable:"false"`
}

type trial struct {
	Body config.Cluster `required:"true"`
}

func (s *server) adapterRoutes() {
	route(s, "GET /api/v1/connections", needs(auth.Admin, named("list-connections", "List the connections that a cluster's settings may name")),
		func(context.Context, *struct{}) (*reply[connectionList], error) {
			return answer(connectionList{s.Connections()}, nil)
		})
	route(s, "POST /api/v1/check", named("check-settings", "Try the source and the provider of settings, and store nothing"),
		func(ctx context.Context, in *trial) (*reply[admin.Checkup], error) {
			return answer(s.CheckSettings(ctx, in.Body))
		})
	route(s, "POST "+clusterPath+"/check", named("check-cluster", "Try a cluster's source and provider, and change nothing"),
		func(ctx context.Context, in *clusterRead) (*reply[admin.Checkup], error) {
			return answer(s.Check(ctx, in.Name))
		})
	route(s, "GET "+clusterPath+"/source", named("get-source", "Read how far a cluster's source has been read"),
		func(ctx context.Context, in *clusterRead) (*reply[admin.Collection], error) {
			return answer(s.Collection(ctx, in.Name))
		})
	route(s, "GET "+clusterPath+"/desired", named("get-desired", "Read the count for KEDA or another autoscaler to carry out"), s.getDesired)
}

// getDesired gives no count at all when in doubt, since an autoscaler then keeps what it has.
func (s *server) getDesired(ctx context.Context, in *clusterRead) (*reply[admin.Desired], error) {
	status, err := s.Status(ctx, in.Name)
	if err != nil {
		return nil, err
	}
	desired, err := status.Desired()
	if err != nil {
		return nil, huma.Error503ServiceUnavailable(err.Error())
	}
	return answer(desired, nil)
}
