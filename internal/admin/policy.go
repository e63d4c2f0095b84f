package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
)

// PolicyChanges is a JSON object with some keys of a policy. A key that is null returns to its default.
type PolicyChanges []byte

func (changes PolicyChanges) apply(policy controller.Policy) (controller.Policy, error) {
	before, err := json.Marshal(policy)
	if err != nil {
		return policy, err
	}
	keys := map[string]json.RawMessage{}
	for _, object := range [][]byte{before, changes} {
		if json.Unmarshal(object, &keys) != nil || keys == nil {
			return policy, refuse(Invalid, `the changes must be a JSON object, such as {"quantile": 0.95}`)
		}
	}
	merged, err := json.Marshal(keys)
	if err != nil {
		return policy, err
	}
	decoder, changed := json.NewDecoder(bytes.NewReader(merged)), controller.DefaultPolicy()
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&changed); err != nil {
		return policy, invalid(err)
	}
	return changed, invalid(changed.Validate())
}

// TrialPlan is a plan that is not stored.
type TrialPlan controller.Plan

// Trial is the plan under a cluster's policy and under a changed one, from the same forecast and state.
type Trial struct {
	Policy   controller.Policy `json:"policy" doc:"With the changes."`
	Revision int64             `json:"revision" doc:"That of the settings that were changed."`
	Current  TrialPlan         `json:"current"`
	Proposed TrialPlan         `json:"proposed"`
	Warnings []string          `json:"warnings,omitempty"`
}

// WhatIf plans under a changed policy, and stores nothing.
func (s Service) WhatIf(ctx context.Context, name string, changes PolicyChanges) (trial Trial, err error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return trial, err
	}
	trial.Revision = c.Revision
	if trial.Policy, err = changes.apply(c.Settings.Policy); err != nil {
		return trial, err
	}
	forecast, err := s.Forecast(ctx, name)
	if err != nil {
		return trial, err
	}
	if c.Report == nil {
		return trial, refuse(NotFound, "%q has no plan yet: a running server makes one within seconds", name)
	}
	now := s.Now()
	current, err := s.decide(ctx, c, c.Settings.Policy, forecast, now)
	if err != nil {
		return trial, err
	}
	proposed, err := s.decide(ctx, c, trial.Policy, forecast, now)
	trial.Current, trial.Proposed, trial.Warnings = TrialPlan(current.Plan()), TrialPlan(proposed.Plan()), proposed.Warnings
	if learned := c.Report.Decision.Lead; learned != c.Settings.Policy.Lead && trial.Policy.Lead != c.Settings.Policy.Lead {
		trial.Warnings = append(trial.Warnings, "the lead stays at the "+learned.String()+" that scale-outs really take, unless learn_lead is turned off")
	}
	return trial, err
}

// decide is the loop's decision under another policy, from what the loop has stored.
func (s Service) decide(ctx context.Context, c store.Cluster, policy controller.Policy, forecast store.Forecast, now time.Time) (controller.Decision, error) {
	saved, at := c.Settings.Policy, now
	c.Settings.Policy = policy
	state := controller.State{Policy: policy, Forecast: forecast.Quantiles()}
	if learned := c.Report.Decision.Lead; learned != saved.Lead && c.Report.Decision.Revision == c.Revision {
		state.Policy.Lead = learned
	}
	model, err := s.Store.Model(ctx, c.ID)
	if err != nil {
		return controller.Decision{}, err
	}
	if saved.Strategy == controller.Adaptive && slices.Equal(saved.Levels, policy.Levels) && c.Report.Model.State == "ready" {
		state.Thresholds = model.Trained.Thresholds
	}
	if history.Historical(c, now) {
		at = history.End(c, now)
	} else {
		from := now.Add(-policy.Memory(c.Settings.Grid()))
		operations, err := s.Store.RecentOperations(ctx, c.ID, from)
		if err == nil {
			state.Expected, err = s.Store.Expectations(ctx, c.ID, from)
		}
		if err != nil {
			return controller.Decision{}, err
		}
		state.Fleet, state.Pin = history.Fleet(c.State, operations, now), c.Pin
	}
	if state.Demand, _, err = history.Recent(ctx, s.Store.Queries, c, at, state.Fleet); err != nil {
		return controller.Decision{}, err
	}
	state.Fleet.Nodes = c.Report.Decision.Current
	return controller.Decide(at, state)
}

// amend changes a part of a cluster's settings. Unless revision is 0, it must be the latest.
func (s Service) amend(ctx context.Context, author, name string, revision int64, work func(*change, *config.Cluster) error) error {
	_, err := s.edit(ctx, author, name, func(c *change) error {
		settings := effective(c.cluster)
		settings.Policy.Schedules, settings.Exclude = slices.Clone(settings.Policy.Schedules), slices.Clone(settings.Exclude)
		if err := work(c, &settings); err != nil {
			return err
		}
		return c.update(settings, revision)
	})
	return err
}

// ChangePolicy stores what WhatIf tried.
func (s Service) ChangePolicy(ctx context.Context, author, name string, changes PolicyChanges, revision int64) error {
	return s.amend(ctx, author, name, revision, func(_ *change, settings *config.Cluster) (err error) {
		settings.Policy, err = changes.apply(settings.Policy)
		return err
	})
}

// AddSchedule adds one to a cluster's policy.
func (s Service) AddSchedule(ctx context.Context, author, name string, schedule controller.Schedule, revision int64) error {
	return s.amend(ctx, author, name, revision, func(c *change, settings *config.Cluster) error {
		if slices.ContainsFunc(settings.Policy.Schedules, func(other controller.Schedule) bool { return other.Name == schedule.Name }) {
			return refuse(Conflict, "there is a schedule %q already: choose another name, or remove it first", schedule.Name)
		}
		settings.Policy.Schedules = append(settings.Policy.Schedules, schedule)
		c.note(store.ActionEntry, "Added the schedule %q.", schedule.Name)
		return nil
	})
}

// RemoveSchedule removes the schedules of a name.
func (s Service) RemoveSchedule(ctx context.Context, author, name, schedule string, revision int64) error {
	return s.amend(ctx, author, name, revision, func(c *change, settings *config.Cluster) error {
		c.note(store.ActionEntry, "Removed the schedule %q.", schedule)
		if !remove(&settings.Policy.Schedules, func(other controller.Schedule) bool { return other.Name == schedule }) {
			return refuse(NotFound, "%q has no schedule %q: its settings list them", name, schedule)
		}
		return nil
	})
}

// Exclude keeps a period from the cluster's model, which is then trained again.
func (s Service) Exclude(ctx context.Context, author, name string, period catalog.Period, revision int64) error {
	period = catalog.Period{From: period.From.UTC(), To: period.To.UTC()}
	return s.amend(ctx, author, name, revision, func(c *change, settings *config.Cluster) error {
		if !period.To.After(period.From) {
			return refuse(Invalid, "the period is empty: give from, and a later to")
		}
		if !slices.ContainsFunc(settings.Exclude, func(other catalog.Period) bool { return same(other, period) }) {
			settings.Exclude = append(settings.Exclude, period)
			c.note(store.ActionEntry, "Excluded %s to %s from training.", period.From.Format(time.RFC3339), period.To.Format(time.RFC3339))
		}
		return nil
	})
}

// Include undoes Exclude.
func (s Service) Include(ctx context.Context, author, name string, period catalog.Period, revision int64) error {
	return s.amend(ctx, author, name, revision, func(c *change, settings *config.Cluster) error {
		c.note(store.ActionEntry, "Returned %s to %s to training.", period.From.UTC().Format(time.RFC3339), period.To.UTC().Format(time.RFC3339))
		if !remove(&settings.Exclude, func(other catalog.Period) bool { return other.From.Equal(period.From) && other.To.Equal(period.To) }) {
			return refuse(NotFound, "%q does not exclude that period: its settings list them", name)
		}
		return nil
	})
}

// remove deletes the items that match, and reports whether there were any.
func remove[T any](items *[]T, matches func(T) bool) bool {
	before := len(*items)
	*items = slices.DeleteFunc(*items, matches)
	return len(*items) < before
}
