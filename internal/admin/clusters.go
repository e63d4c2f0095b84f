package admin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// effective returns a cluster's settings with the mode that is in force.
func effective(c store.Cluster) config.Cluster {
	c.Settings.Mode = c.Mode
	return c.Settings
}

// Settings returns a cluster's settings and their revision.
func (s Service) Settings(ctx context.Context, name string) (config.Cluster, int64, error) {
	c, err := s.Cluster(ctx, name)
	return effective(c), c.Revision, err
}

// Create adds a cluster.
func (s Service) Create(ctx context.Context, author string, settings config.Cluster) (Status, error) {
	if err := cmp.Or(keepGenerator(settings, ""), s.permit(ctx, settings)); err != nil {
		return Status{}, err
	}
	if err := s.transact(ctx, author, func(c *change) error { return c.create(ctx, settings, store.FromAPI) }); err != nil {
		return Status{}, err
	}
	return s.Status(ctx, settings.Name)
}

func (c *change) create(ctx context.Context, settings config.Cluster, origin store.Origin) (err error) {
	if err := validate(settings); err != nil {
		return err
	}
	c.cluster, err = c.CreateCluster(ctx, settings, cmp.Or(settings.Mode, config.Observe), origin, c.now)
	if errors.Is(err, store.ErrConflict) {
		return refuse(Conflict, "there is a cluster %q already: choose another name, or change its settings", settings.Name)
	}
	c.note(store.SettingsEntry, "Created the cluster, in %s mode.", c.cluster.Mode)
	return err
}

func validate(settings config.Cluster) error {
	err := invalid(settings.Validate())
	for i, schedule := range settings.Policy.Schedules {
		err = cmp.Or(err, checkText(fmt.Sprintf("policy.schedules[%d].name", i), schedule.Name, longestName))
	}
	return err
}

// Update replaces a cluster's settings. Unless revision is 0, it must be the latest.
func (s Service) Update(ctx context.Context, author string, settings config.Cluster, revision int64) (Status, error) {
	if err := s.permit(ctx, settings); err != nil {
		return Status{}, err
	}
	return s.edit(ctx, author, settings.Name, func(c *change) error {
		if err := keepGenerator(settings, c.cluster.Settings.Generator); err != nil {
			return err
		}
		return c.update(settings, revision)
	})
}

func (c *change) update(settings config.Cluster, revision int64) error {
	settings.Mode = cmp.Or(settings.Mode, c.cluster.Mode)
	switch {
	case revision != 0 && revision != c.cluster.Revision:
		return refuse(Outdated, "the settings of %q were changed meanwhile: read them again, and repeat your change", settings.Name)
	case same(settings, effective(c.cluster)):
		return nil
	case c.cluster.Origin == store.FromConfig:
		return refuse(Conflict, "%q is declared in the configuration file: change its settings there", settings.Name)
	}
	return c.apply(settings, settings.Mode)
}

// apply puts new settings and a mode in force.
func (c *change) apply(settings config.Cluster, mode config.Mode) error {
	if err := cmp.Or(validate(settings), invalid(settings.ValidateMode(mode))); err != nil {
		return err
	}
	if !same(settings.Provider, c.cluster.Settings.Provider) {
		// What was seen of one provider says nothing of the next.
		c.cluster.State = store.State{}
	}
	c.cluster.Settings, c.cluster.Mode = settings, mode
	c.cluster.Revision++
	c.note(store.SettingsEntry, "Changed the settings to revision %d, in %s mode.", c.cluster.Revision, mode)
	return nil
}

// same compares settings as they are stored.
func same[T any](a, b T) bool {
	x, errX := json.Marshal(a)
	y, errY := json.Marshal(b)
	return errX == nil && errY == nil && bytes.Equal(x, y)
}

// Delete removes a cluster with its history. Its nodes stay as they are, and so does its audit trail.
func (s Service) Delete(ctx context.Context, author, name string) error {
	return s.transact(ctx, author, func(c *change) error {
		if err := c.lock(ctx, name); err != nil {
			return err
		}
		if c.cluster.Origin == store.FromConfig {
			return refuse(Conflict, "%q is declared in the configuration file: remove it there and restart first", name)
		}
		c.note(store.ActionEntry, "Deleted the cluster and its history.")
		return c.DeleteCluster(ctx, c.cluster.ID)
	})
}

// Declare makes the given clusters those of an origin, all or none. A declared mode takes effect
// only when it changes, so that a restart does not undo what a person has set meanwhile. A cluster
// that is no longer declared keeps its data, and is only observed.
func (s Service) Declare(ctx context.Context, origin store.Origin, clusters []config.Cluster) error {
	return s.transact(ctx, string(origin), func(c *change) error {
		dropped, err := c.ClusterNames(ctx, origin)
		if err != nil {
			return err
		}
		for _, settings := range clusters {
			dropped = slices.DeleteFunc(dropped, func(name string) bool { return name == settings.Name })
			if err := c.declare(ctx, origin, settings); err != nil {
				return err
			}
		}
		for _, name := range dropped {
			if err := c.lock(ctx, name); err != nil {
				return err
			}
			c.cluster.Origin, c.cluster.Mode, c.cluster.Settings.Mode = store.FromAPI, config.Observe, config.Observe
			c.cluster.Revision++
			c.note(store.SettingsEntry, "The cluster is no longer declared. It keeps its data, in observe mode.")
			if err := c.save(ctx); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *change) declare(ctx context.Context, origin store.Origin, settings config.Cluster) error {
	settings.Mode = cmp.Or(settings.Mode, config.Observe)
	// Creating comes first because it waits for another process that is starting too.
	if err := c.create(ctx, settings, origin); !Is(err, Conflict) {
		return err
	}
	if err := c.lock(ctx, settings.Name); err != nil {
		return err
	}
	was, mode := c.cluster, c.cluster.Mode
	switch {
	case (was.Origin == store.FromDemo) != (origin == store.FromDemo):
		return refuse(Conflict, "the name %q is used both by the demo and by a cluster of yours: give the demo a data folder of its own", settings.Name)
	case origin == store.FromDemo, was.Origin == origin && same(settings, was.Settings):
		return nil
	case settings.Mode != was.Settings.Mode, was.Origin != origin, settings.Provider == nil:
		mode = settings.Mode
	}
	c.cluster.Origin = origin
	if err := c.apply(settings, mode); err != nil {
		return err
	}
	return c.save(ctx)
}
