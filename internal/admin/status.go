package admin

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// overdueAfter is how late a pass may be before the status says so.
const overdueAfter = time.Minute

// Status is how a cluster stands.
type Status struct {
	Name      string       `json:"name"`
	Origin    store.Origin `json:"origin" enum:"api,config,demo"`
	Generated bool         `json:"generated" doc:"The load is generated for the demo."`
	Mode      config.Mode  `json:"mode" enum:"observe,approve,auto"`
	Revision  int64        `json:"revision" doc:"Counts the changes to settings and mode."`

	FirstSample time.Time `json:"first_sample,omitzero"`
	LastSample  time.Time `json:"last_sample,omitzero"`
	NextTick    time.Time `json:"next_tick"`
	Overdue     bool      `json:"overdue" doc:"No server has looked at the cluster when it was due."`

	Risk Risk `json:"risk"`

	Report    *store.Report    `json:"report,omitempty" doc:"What the latest tick or check found. It is absent before the first."`
	Pause     *store.Pause     `json:"pause,omitempty"`
	Pin       *controller.Pin  `json:"pin,omitempty"`
	Operation *store.Operation `json:"operation,omitempty" doc:"The operation that is proposed or under way."`
	Alerts    []store.Alert    `json:"alerts" nullable:"false" doc:"Episodes that have not ended."`
}

// Flags names, in a word or two each, what is out of the ordinary.
func (s Status) Flags() []string {
	var flags []string
	add := func(applies bool, flag string) {
		if applies {
			flags = append(flags, flag)
		}
	}
	add(s.Generated, "generated")
	add(s.Overdue, "overdue")
	add(s.Pause != nil, "paused")
	add(s.Pin != nil, "pinned")
	if s.Report != nil {
		add(s.Report.Historical, "historical")
		add(s.Report.Decision.Basis != controller.Predictive && !s.Report.Historical, "reactive")
	}
	for _, alert := range s.Alerts {
		flags = append(flags, string(alert.Kind))
	}
	return flags
}

// Data says how good and how old the latest data is.
func (s Status) Data() string {
	switch {
	case s.LastSample.IsZero():
		return "none"
	case s.Report == nil || s.Report.Decision.Data == controller.Missing:
		// No pass has seen the data yet.
		return "until " + s.LastSample.Format(time.DateOnly+" 15:04 UTC")
	case s.Report.Decision.Data == controller.Stale:
		return "stale since " + s.LastSample.Format(time.DateOnly+" 15:04 UTC")
	}
	return fmt.Sprintf("%s, %s old", s.Report.Decision.Data, controller.Duration(max(0, s.Report.Time.Sub(s.LastSample)).Round(time.Second)))
}

// Status returns the status of the named cluster.
func (s Service) Status(ctx context.Context, name string) (Status, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return Status{}, err
	}
	statuses, err := s.describe(ctx, []store.Cluster{c})
	if err != nil {
		return Status{}, err
	}
	return statuses[0], nil
}

// Statuses returns those of up to limit clusters whose names sort after the given one.
func (s Service) Statuses(ctx context.Context, after string, limit int) ([]Status, error) {
	clusters, err := s.Store.Clusters(ctx, after, limit)
	if err != nil {
		return nil, err
	}
	return s.describe(ctx, clusters)
}

func (s Service) describe(ctx context.Context, clusters []store.Cluster) ([]Status, error) {
	ids, index := make([]int64, len(clusters)), map[int64]int{}
	for i, c := range clusters {
		ids[i], index[c.ID] = c.ID, i
	}
	operations, err := s.Store.OpenOperations(ctx, ids)
	if err != nil {
		return nil, err
	}
	now, statuses := s.Now(), make([]Status, len(clusters))
	for i, c := range clusters {
		status := Status{
			Name: c.Name, Origin: c.Origin, Generated: c.Origin == store.FromDemo, Mode: c.Mode, Revision: c.Revision,
			FirstSample: c.FirstSample, LastSample: c.LastSample, NextTick: c.TickAt, Overdue: now.Sub(c.DueAt) > overdueAfter,
			Report: c.Report, Alerts: []store.Alert{},
		}
		if c.Pause.Active(now) {
			status.Pause = c.Pause
		}
		if c.Pin != nil && c.Pin.Until.After(now) {
			status.Pin = c.Pin
		}
		if op, open := operations[c.ID]; open {
			status.Operation = &op
		}
		statuses[i] = status
	}
	episodes, err := s.Store.OpenAlerts(ctx, ids...)
	for _, episode := range episodes {
		status := &statuses[index[episode.Cluster]]
		status.Alerts = append(status.Alerts, episode)
	}
	for i := range statuses {
		statuses[i].Risk = statuses[i].judge()
	}
	return statuses, err
}

// Plan returns a cluster's latest plan.
func (s Service) Plan(ctx context.Context, name string) (store.Plan, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return store.Plan{}, err
	}
	plan, err := s.Store.Plan(ctx, c.ID)
	return plan, missing(err, "%q has no plan yet: a running server makes one within seconds", name)
}

// Forecast returns a cluster's latest forecast.
func (s Service) Forecast(ctx context.Context, name string) (store.Forecast, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return store.Forecast{}, err
	}
	why := "a running server makes one within seconds, once there is history"
	if c.Report != nil {
		why = c.Report.Model.Summary
	}
	forecast, err := s.Store.Forecast(ctx, c.ID)
	return forecast, missing(err, "%q has no forecast yet: %s", name, why)
}

// Operations returns a page of a cluster's operations, newest first.
func (s Service) Operations(ctx context.Context, name string, page store.Page) ([]store.Operation, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return nil, err
	}
	return s.Store.Operations(ctx, c.ID, page)
}

// Alerts returns a page of a cluster's episodes, newest first.
func (s Service) Alerts(ctx context.Context, name string, page store.Page) ([]store.Alert, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return nil, err
	}
	return s.Store.Alerts(ctx, c.ID, page)
}

// Audit returns a page of the audit trail, newest first. That of a deleted cluster can still be read.
func (s Service) Audit(ctx context.Context, filter store.EntryFilter, page store.Page) ([]store.Entry, error) {
	if filter.Kind != "" && !slices.Contains(store.EntryKinds(), filter.Kind) {
		return nil, refuse(Invalid, "the kind %q is unknown: choose from %v", filter.Kind, store.EntryKinds())
	}
	entries, err := s.Store.Entries(ctx, filter, page)
	if err != nil || len(entries) > 0 || filter.Cluster == "" {
		return entries, err
	}
	ever, err := s.Store.Entries(ctx, store.EntryFilter{Cluster: filter.Cluster}, store.Page{Limit: 1})
	if err == nil && len(ever) == 0 {
		err = noCluster(store.ErrNotFound, filter.Cluster)
	}
	return entries, err
}
