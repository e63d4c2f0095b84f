package api

import (
	"context"
	"math"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/store"
)

const largestPush = 16 << 20

func (s *server) dataRoutes() {
	push := needs(auth.Ingest, named("push-samples", "Store measurements of load"))
	push.MaxBodyBytes, push.BodyReadTimeout = largestPush, time.Minute
	route(s, "POST "+clusterPath+"/samples", push, s.pushSamples)
	route(s, "POST "+clusterPath+"/history", needs(auth.Ingest, uploadOperation()), s.upload)
	route(s, "GET "+clusterPath+"/history", named("get-history", "Read total demand per step"), s.getHistory)
	route(s, "GET "+clusterPath+"/forecast", named("get-forecast", "Read the latest forecast, or a past one"),
		func(ctx context.Context, in *timedRead) (*reply[store.Forecast], error) {
			return answer(s.ForecastAt(ctx, in.Name, in.At))
		})
	route(s, "GET "+clusterPath+"/plan", named("get-plan", "Read the latest plan, or a past one"),
		func(ctx context.Context, in *timedRead) (*reply[store.Plan], error) {
			return answer(s.PlanAt(ctx, in.Name, in.At))
		})
	route(s, "GET "+clusterPath+"/plans", named("list-plans", "List when plans were made, newest first"),
		func(ctx context.Context, in *planQuery) (*reply[planPage], error) {
			found, err := s.PlanTimes(ctx, in.Name, in.Before, in.Limit+1)
			times, next := cut(found, in.Limit, func(t time.Time) time.Time { return t })
			return answer(planPage{times, next}, err)
		})
	route(s, "GET "+clusterPath+"/counts", named("list-counts", "Read how the node count has changed, oldest first"),
		func(ctx context.Context, in *countQuery) (*reply[countList], error) {
			counts, err := s.Counts(ctx, in.Name, s.Now().AddDate(0, 0, -in.Days))
			return answer(countList{counts}, err)
		})
}

type timedRead struct {
	Name string    `path:"name"`
	At   time.Time `query:"at" doc:"Take the one that was the latest at this time."`
}

type planQuery struct {
	Name   string    `path:"name"`
	Before time.Time `query:"before" doc:"The next of the page before."`
	Limit  int       `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

type planPage struct {
	MadeAt []time.Time `json:"made_at" nullable:"false" doc:"Each can be given as the at of a plan."`
	Next   time.Time   `json:"next,omitzero" doc:"Present if there are more."`
}

type countQuery struct {
	Name string `path:"name"`
	Days int    `query:"days" default:"7" minimum:"1" maximum:"400" doc:"How far to go back from now."`
}

type countList struct {
	Counts []store.Count `json:"counts" nullable:"false"`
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
	Name   string `path:"name"`
	Author string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	Body   sampleBatch
}

func (s *server) pushSamples(ctx context.Context, in *push) (*reply[admin.Receipt], error) {
	samples := make([]controller.Sample, len(in.Body.Samples))
	for i, given := range in.Body.Samples {
		samples[i] = controller.Sample{Time: given.Time, Node: given.Node, Value: math.NaN()}
		if given.Value != nil {
			samples[i].Value = *given.Value
		}
	}
	if who, now := (pusher{in.Author, in.Name}), s.Now(); !s.pushes.noted(who, now) {
		if err := s.NotePush(ctx, in.Author, in.Name); err != nil {
			return nil, err
		}
		s.pushes.note(who, now)
	}
	receipt, err := s.AddSamples(ctx, in.Name, samples)
	if err == nil {
		s.pushed.Add(float64(receipt.Stored))
	}
	return answer(receipt, err)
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
