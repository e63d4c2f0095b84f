package api

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

type modeRequest struct {
	Mode config.Mode `json:"mode" required:"true" enum:"observe,approve,auto"`
}

type pauseRequest struct {
	For    controller.Duration `json:"for" doc:"How long, such as 2h. If left out, until it is resumed."`
	Reason string              `json:"reason"`
}

type pinRequest struct {
	Nodes  int                 `json:"nodes" required:"true"`
	For    controller.Duration `json:"for" required:"true" doc:"How long, such as 2h."`
	Reason string              `json:"reason"`
}

type rejectRequest struct {
	Reason string `json:"reason"`
}

type approval struct {
	Name   string `path:"name"`
	ID     int64  `path:"id"`
	Author string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
}

type rejection struct {
	Name   string `path:"name"`
	ID     int64  `path:"id"`
	Author string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	Body   *rejectRequest
}

// orZero reads a body that may be left out.
func orZero[Body any](body *Body) (value Body) {
	if body != nil {
		value = *body
	}
	return value
}

func (s *server) controlRoutes() {
	route(s, "PUT "+clusterPath+"/mode", operates("set-mode", "Set how far Headroom may go"),
		func(ctx context.Context, in *clusterWrite[modeRequest]) (*reply[admin.Status], error) {
			return answer(s.SetMode(ctx, in.Author, in.Name, in.Body.Mode))
		})
	route(s, "PUT "+clusterPath+"/pause", operates("pause", "Stop all changes"),
		func(ctx context.Context, in *clusterWrite[*pauseRequest]) (*reply[admin.Status], error) {
			pause := orZero(in.Body)
			return answer(s.Pause(ctx, in.Author, in.Name, time.Duration(pause.For), pause.Reason))
		})
	route(s, "DELETE "+clusterPath+"/pause", operates("resume", "End a pause"),
		func(ctx context.Context, in *clusterAction) (*reply[admin.Status], error) {
			return answer(s.Resume(ctx, in.Author, in.Name))
		})
	route(s, "PUT "+clusterPath+"/pin", operates("pin", "Fix the node count for a time"),
		func(ctx context.Context, in *clusterWrite[pinRequest]) (*reply[admin.Status], error) {
			return answer(s.Pin(ctx, in.Author, in.Name, in.Body.Nodes, time.Duration(in.Body.For), in.Body.Reason))
		})
	route(s, "DELETE "+clusterPath+"/pin", operates("unpin", "End a pin"),
		func(ctx context.Context, in *clusterAction) (*reply[admin.Status], error) {
			return answer(s.Unpin(ctx, in.Author, in.Name))
		})
	route(s, "POST "+clusterPath+"/operations/{id}/approve", operates("approve", "Confirm a proposed change"),
		func(ctx context.Context, in *approval) (*reply[store.Operation], error) {
			return answer(s.Approve(ctx, in.Author, in.Name, in.ID))
		})
	route(s, "POST "+clusterPath+"/operations/{id}/reject", operates("reject", "Turn down a proposed change"),
		func(ctx context.Context, in *rejection) (*reply[store.Operation], error) {
			return answer(s.Reject(ctx, in.Author, in.Name, in.ID, orZero(in.Body).Reason))
		})
}
