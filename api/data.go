package api

import (
	"context"
	"math"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
)

const largestPush = 16 << 20

func (s *server) dataRoutes() {
	push := named("push-samples", "Store measurements of load")
	push.MaxBodyBytes, push.BodyReadTimeout = largestPush, time.Minute
	route(s, "POST "+clusterPath+"/samples", push, s.pushSamples)
	route(s, "POST "+clusterPath+"/history", uploadOperation(), s.upload)
	route(s, "GET "+clusterPath+"/history", named("get-history", "Read total demand per step"), s.getHistory)
	route(s, "GET "+clusterPath+"/forecast", named("get-forecast", "Read the latest forecast"),
		func(ctx context.Context, in *clusterRead) (*reply[store.Forecast], error) {
			return answer(s.Forecast(ctx, in.Name))
		})
	route(s, "GET "+clusterPath+"/plan", named("get-plan", "Read the latest plan"),
		func(ctx context.Context, in *clusterRead) (*reply[store.Plan], error) {
			return answer(s.Plan(ctx, in.Name))
		})
}

type sample struct {
	Time  time.Time `json:"time" required:"true"`
	Node  string    `json:"node" doc:"If left out, the value is the total of the whole cluster."`
	Value *float64  `json:"value" required:"true" nullable:"true" doc:"In the unit of the policy's capacity."`
}

type sampleBatch struct {
	Samples []sample `json:"samples" required:"true" minItems:"1" nullable:"false"`
}

type push struct {
	Name string `path:"name"`
	Body sampleBatch
}

func (s *server) pushSamples(ctx context.Context, in *push) (*reply[admin.Receipt], error) {
	samples := make([]controller.Sample, len(in.Body.Samples))
	for i, given := range in.Body.Samples {
		samples[i] = controller.Sample{Time: given.Time, Node: given.Node, Value: math.NaN()}
		if given.Value != nil {
			samples[i].Value = *given.Value
		}
	}
	return answer(s.AddSamples(ctx, in.Name, samples))
}

type historyQuery struct {
	Name string `path:"name"`
	Days int    `query:"days" default:"7" minimum:"1" maximum:"400" doc:"How far to go back from the end of the history."`
}

type demandHistory struct {
	Start  time.Time           `json:"start"`
	Step   controller.Duration `json:"step"`
	Values []*float64          `json:"values" nullable:"false" doc:"One for each step; null is a gap."`
}

func (s *server) getHistory(ctx context.Context, in *historyQuery) (*reply[demandHistory], error) {
	demand, err := s.History(ctx, in.Name, time.Duration(in.Days)*24*time.Hour)
	body := demandHistory{Start: demand.Start.UTC(), Step: controller.Duration(demand.Step), Values: make([]*float64, demand.Len())}
	for i, value := range demand.Values {
		if !math.IsNaN(value) {
			body.Values[i] = &value
		}
	}
	return answer(body, err)
}
