package admin

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/robust"
	"github.com/headroomdb/headroom/series"
)

const week = 7 * 24 * time.Hour

// Saving compares the node-hours of up to a week with those of a fixed fleet that meets the week's peak.
type Saving struct {
	Since      time.Time `json:"since"`
	FixedNodes int       `json:"fixed_nodes"`
	FixedHours float64   `json:"fixed_node_hours"`
	NodeHours  float64   `json:"node_hours"`
	Advised    bool      `json:"advised" doc:"The cluster is only observed, so these are the node-hours that Headroom called for."`
}

// Hours returns the node-hours saved, which may be negative.
func (s Saving) Hours() float64 { return s.FixedHours - s.NodeHours }

// Share returns the part of the fixed fleet's node-hours that was saved.
func (s Saving) Share() float64 { return s.Hours() / s.FixedHours }

// saving returns nil until there is an hour to judge. It counts only as far as there is data.
func saving(c store.Cluster, counts []store.Count, peak float64, now time.Time) *Saving {
	if len(counts) == 0 || peak == 0 {
		return nil
	}
	policy := c.Settings.Policy
	s := Saving{Since: later(later(counts[0].Time, c.FirstSample), now.Add(-week)).UTC(), Advised: c.Mode == config.Observe}
	s.FixedNodes = min(max(robust.Nodes(peak, policy.Capacity*policy.Target), policy.Min, 1), max(policy.Max, 1))
	end := c.LastSample
	if end.Sub(s.Since) < time.Hour {
		return nil
	}
	s.FixedHours = float64(s.FixedNodes) * end.Sub(s.Since).Hours()
	for _, count := range slices.Backward(counts) {
		if s.Advised {
			count.Nodes = count.Advised
		}
		if start := later(count.Time, s.Since); start.Before(end) {
			s.NodeHours, end = s.NodeHours+float64(count.Nodes)*end.Sub(start).Hours(), start
		}
	}
	return &s
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Overview is a cluster's status, with what it has saved.
type Overview struct {
	Status
	Saving *Saving `json:"saving,omitempty" doc:"It is absent until the cluster has been watched for an hour."`
	// LastDay is the demand up to the last sample, and Peak the highest of the week before it.
	LastDay series.Series `json:"-"`
	Peak    float64       `json:"-"`
}

// FleetQuery selects a page of the fleet. A Search or a Risk that is empty selects all.
type FleetQuery struct {
	Search        string
	Risk          Level
	Offset, Limit int
}

// Fleet is a page of clusters, the troubled ones first.
type Fleet struct {
	Clusters []Overview    `json:"clusters" nullable:"false"`
	Matching int           `json:"matching" doc:"Clusters on all pages."`
	Levels   map[Level]int `json:"levels" doc:"Clusters at each level of risk, whatever the query."`
}

// Fleet returns the clusters by risk, and then by name.
func (s Service) Fleet(ctx context.Context, query FleetQuery) (Fleet, error) {
	clusters, err := s.Store.ClusterOutlines(ctx)
	if err != nil {
		return Fleet{}, err
	}
	statuses, err := s.describe(ctx, clusters)
	if err != nil {
		return Fleet{}, err
	}
	fleet, search := Fleet{Levels: map[Level]int{}}, strings.ToLower(strings.TrimSpace(query.Search))
	var page []int64
	for _, level := range Levels() {
		fleet.Levels[level] = 0
		for i := range statuses {
			if statuses[i].Risk.Level != level {
				continue
			}
			fleet.Levels[level]++
			if query.Risk != "" && query.Risk != level || !strings.Contains(strings.ToLower(statuses[i].Name), search) {
				continue
			}
			if fleet.Matching++; fleet.Matching > query.Offset && len(page) < query.Limit {
				page = append(page, clusters[i].ID)
			}
		}
	}
	if clusters, err = s.Store.ClustersByID(ctx, page); err == nil {
		fleet.Clusters, err = s.overviews(ctx, clusters)
	}
	return fleet, err
}

// Overview returns that of a cluster.
func (s Service) Overview(ctx context.Context, c store.Cluster) (Overview, error) {
	overviews, err := s.overviews(ctx, []store.Cluster{c})
	if err != nil {
		return Overview{}, err
	}
	return overviews[0], nil
}

func (s Service) overviews(ctx context.Context, clusters []store.Cluster) ([]Overview, error) {
	statuses, err := s.describe(ctx, clusters)
	if err != nil {
		return nil, err
	}
	now, ids := s.Now(), make([]int64, len(clusters))
	for i, c := range clusters {
		ids[i] = c.ID
	}
	counts, err := s.Store.Counts(ctx, ids, now.Add(-week))
	if err != nil {
		return nil, err
	}
	glimpses, err := s.Store.Glimpses(ctx, ids)
	overviews := make([]Overview, len(glimpses))
	for i, glimpse := range glimpses {
		c, step := clusters[i], clusters[i].Settings.Grid()
		day := series.Series{Start: c.LastSample.Truncate(step).Add(step - 24*time.Hour), Step: step}
		day.Values = slices.Repeat([]float64{math.NaN()}, int(24*time.Hour/step))
		for k, at := range glimpse.Times {
			if place := day.Index(at); place >= 0 && place < day.Len() {
				day.Values[place] = glimpse.Values[k]
			}
		}
		overviews[i] = Overview{Status: statuses[i], Saving: saving(c, counts[c.ID], glimpse.Peak, now), LastDay: day, Peak: glimpse.Peak}
	}
	return overviews, err
}
