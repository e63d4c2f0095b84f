package web

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/charts"
	"github.com/headroomdb/headroom/internal/insight"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/studies"
)

type trustPage struct {
	Coverage admin.Coverage
	// Backtested is the cluster's own model in the comparison, if it is there.
	Backtested         *studies.ModelScore
	Explanation        []string
	Replay, Comparison studyView
	// Models says of each whether a comparison takes it by default.
	Models map[string]bool
}

// studyView is a study, or the lack of one, with what its buttons need.
type studyView struct {
	*admin.Study
	Route           string
	Outdated, Steer bool
}

func (c *console) trust(ctx context.Context, f *frame) (p trustPage, err error) {
	cl := f.Cluster
	f.Title, f.Refresh = "Trust", 4*calm
	if p.Coverage, err = c.Coverage(ctx, cl.Name); err != nil {
		return p, err
	}
	if p.Replay, err = c.study(ctx, f, store.ReplayStudy); err != nil {
		return p, err
	}
	if p.Comparison, err = c.study(ctx, f, store.ComparisonStudy); err != nil {
		return p, err
	}
	if study := p.Comparison.Study; study != nil && study.Comparison != nil {
		if i := slices.IndexFunc(study.Comparison.Models, func(m studies.ModelScore) bool { return m.Model == cl.Settings.Model }); i >= 0 {
			p.Backtested = &study.Comparison.Models[i]
		}
	}
	p.Models = map[string]bool{}
	for _, name := range catalog.Names() {
		p.Models[name] = slices.Contains(studies.DefaultModels(cl.Settings.Model), name)
	}
	forecast, err := optional(c.Forecast(ctx, cl.Name))
	if forecast != nil {
		p.Explanation = forecast.Explanation
	}
	return p, err
}

func (c *console) study(ctx context.Context, f *frame, kind store.StudyKind) (studyView, error) {
	study, err := optional(c.Study(ctx, f.Cluster.Name, kind))
	if study != nil && study.Open() {
		f.Refresh = eager
	}
	return studyView{
		Study: study, Route: f.Cluster.API + "/studies/" + string(kind),
		Outdated: study != nil && study.Revision != f.Cluster.Revision, Steer: f.Can(auth.Operator),
	}, err
}

// attentionPage is apart from the trust page, which loads it once, because it runs a network.
type attentionPage struct {
	Problem string
	Chart   charts.Chart
	Inputs  []insight.Input
}

func (c *console) attention(ctx context.Context, f *frame) (p attentionPage, err error) {
	f.Title = "Attention"
	attention, err := c.Attention(ctx, f.Cluster.Name)
	if refusal, refused := errors.AsType[*admin.Error](err); refused {
		return attentionPage{Problem: refusal.Message}, nil
	}
	layer := charts.Layer{Name: "Attention", Class: "median", Start: attention.Start, Step: f.Cluster.Settings.Grid(), Stepped: true, Filled: true}
	for _, share := range attention.Past {
		layer.Values = append(layer.Values, 100*share)
	}
	p.Chart = charts.Chart{ID: "attention-chart", Title: "Attention on each past step", Unit: "Percent of attention on each past step", Layers: []charts.Layer{layer}}
	p.Inputs = slices.SortedStableFunc(slices.Values(attention.Inputs), func(a, b insight.Input) int { return cmp.Compare(b.Past, a.Past) })
	return p, err
}
