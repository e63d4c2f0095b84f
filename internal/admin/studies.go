package admin

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/studies"
)

const mostOpenStudies = 10

// Study is a study with its result, once it is done.
type Study struct {
	store.Study
	Replay     *studies.Replay     `json:"replay,omitempty"`
	Comparison *studies.Comparison `json:"comparison,omitempty"`
}

// Study returns a cluster's latest study of a kind.
func (s Service) Study(ctx context.Context, name string, kind store.StudyKind) (study Study, err error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return study, err
	}
	study.Study, err = s.Store.Study(ctx, c.ID, kind)
	switch {
	case err != nil || study.State != store.StudyDone:
		return study, missing(err, "%q has had no %s: start one first", name, kind)
	case kind == store.ReplayStudy:
		return study, json.Unmarshal(study.Result, &study.Replay)
	}
	return study, json.Unmarshal(study.Result, &study.Comparison)
}

// StartStudy queues a study, in place of the cluster's last one of that kind. Only a comparison takes models.
func (s Service) StartStudy(ctx context.Context, author, name string, kind store.StudyKind, models []string) (Study, error) {
	for _, model := range models {
		if kind != store.ComparisonStudy {
			return Study{}, refuse(Invalid, "a replay uses the cluster's own model: leave models out")
		}
		if !slices.Contains(catalog.Names(), model) {
			return Study{}, refuse(Invalid, "the model %q is unknown: choose from %s", model, strings.Join(catalog.Names(), ", "))
		}
	}
	err := s.transact(ctx, author, func(c *change) error {
		if err := c.lock(ctx, name); err != nil {
			return err
		}
		if err := c.admitStudy(ctx, kind); err != nil {
			return err
		}
		if kind == store.ComparisonStudy && len(models) == 0 {
			models = studies.DefaultModels(c.cluster.Settings.Model)
		}
		if err := c.DeleteStudy(ctx, c.cluster.ID, kind); err != nil {
			return err
		}
		c.note(store.ActionEntry, "Started a %s.", kind)
		return c.AddStudy(ctx, store.Study{
			Cluster: c.cluster.ID, Kind: kind, Models: slices.Compact(slices.Sorted(slices.Values(models))),
			Revision: c.cluster.Revision, RequestedBy: author, RequestedAt: c.now,
		})
	})
	if err != nil {
		return Study{}, err
	}
	return s.Study(ctx, name, kind)
}

func (c *change) admitStudy(ctx context.Context, kind store.StudyKind) error {
	last, err := c.Study(ctx, c.cluster.ID, kind)
	switch {
	case err != nil && !errors.Is(err, store.ErrNotFound):
		return err
	case last.Open():
		return refuse(Conflict, "a %s of %q is under way: wait for it, or cancel it", kind, c.cluster.Name)
	case c.cluster.LastSample.IsZero():
		return refuse(Conflict, "%q has no history to study: upload some first", c.cluster.Name)
	}
	open, err := c.OpenStudies(ctx)
	if err == nil && open >= mostOpenStudies {
		return refuse(Busy, "%d studies are waiting already: try again when one has ended", open)
	}
	return err
}

// CancelStudy stops a study that is under way, or discards a result.
func (s Service) CancelStudy(ctx context.Context, author, name string, kind store.StudyKind) error {
	return s.transact(ctx, author, func(c *change) error {
		if err := c.lock(ctx, name); err != nil {
			return err
		}
		if _, err := c.Study(ctx, c.cluster.ID, kind); err != nil {
			return missing(err, "%q has no %s to cancel", name, kind)
		}
		c.note(store.ActionEntry, "Cancelled the %s.", kind)
		return c.DeleteStudy(ctx, c.cluster.ID, kind)
	})
}
