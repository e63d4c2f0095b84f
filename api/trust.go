package api

import (
	"context"
	"net/http"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/insight"
	"github.com/headroomdb/headroom/internal/store"
)

type studyRead struct {
	Name string          `path:"name"`
	Kind store.StudyKind `path:"kind" enum:"replay,comparison"`
}

type studyChoice struct {
	Models []string `json:"models" maxItems:"20" doc:"For a comparison. If left out, the cluster's own and the quick ones."`
}

type studyStart struct {
	Name   string          `path:"name"`
	Kind   store.StudyKind `path:"kind" enum:"replay,comparison"`
	Author string          `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	Body   *studyChoice
}

type studyCancellation struct {
	Name   string          `path:"name"`
	Kind   store.StudyKind `path:"kind" enum:"replay,comparison"`
	Author string          `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
}

func (s *server) trustRoutes() {
	const studyPath = clusterPath + "/studies/{kind}"
	route(s, "GET "+clusterPath+"/coverage", named("get-coverage", "Score the last week's forecasts"),
		func(ctx context.Context, in *clusterRead) (*reply[admin.Coverage], error) {
			return answer(s.Coverage(ctx, in.Name))
		})
	route(s, "GET "+clusterPath+"/attention", named("get-attention", "Read what the cluster's TFT attends to"),
		func(ctx context.Context, in *clusterRead) (*reply[insight.Attention], error) {
			return answer(s.Attention(ctx, in.Name))
		})
	route(s, "GET "+studyPath, named("get-study", "Read the latest replay or comparison of models"),
		func(ctx context.Context, in *studyRead) (*reply[admin.Study], error) {
			return answer(s.Study(ctx, in.Name, in.Kind))
		})
	route(s, "POST "+studyPath, answers(http.StatusAccepted, operates("start-study", "Queue a replay or a comparison of models")),
		func(ctx context.Context, in *studyStart) (*reply[admin.Study], error) {
			return answer(s.StartStudy(ctx, in.Author, in.Name, in.Kind, orZero(in.Body).Models))
		})
	route(s, "DELETE "+studyPath, operates("cancel-study", "Cancel a study, or discard its result"),
		func(ctx context.Context, in *studyCancellation) (*struct{}, error) {
			return nil, s.CancelStudy(ctx, in.Author, in.Name, in.Kind)
		})
}
