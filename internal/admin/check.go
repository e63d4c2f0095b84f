package admin

import (
	"cmp"
	"context"
	"time"

	"github.com/headroomdb/headroom/internal/checkup"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// Adapters reaches the clusters' sources and providers.
type Adapters interface {
	// Declared returns the connections of the configuration file.
	Declared() config.Connections
	// Check tries a cluster's source and provider, and changes nothing.
	Check(ctx context.Context, c store.Cluster, now time.Time) Checkup
}

// Checkup is the result of a check.
type Checkup = checkup.Checkup

// Finding is one line of a Checkup.
type Finding = checkup.Finding

// Connection is one that any cluster may name.
type Connection struct {
	Name string `json:"name"`
	Kind string `json:"kind" enum:"postgres,prometheus,aws,alibaba,kubernetes,webhook"`
}

func (s Service) declared() config.Connections {
	if s.Adapters == nil {
		return nil
	}
	return s.Adapters.Declared()
}

// Connections lists those that the configuration file offers to the API.
func (s Service) Connections() []Connection {
	offered := []Connection{}
	for _, c := range s.declared() {
		if c.API {
			offered = append(offered, Connection{Name: c.Name, Kind: c.Kind()})
		}
	}
	return offered
}

// permit refuses settings that newly name a connection that is not on offer. This only gives the
// answer early: the adapters apply the same rule whenever they open one.
func (s Service) permit(ctx context.Context, settings config.Cluster) error {
	err := s.declared().Permit(settings, false)
	if err == nil {
		return nil
	}
	was, lookup := s.Store.Cluster(ctx, settings.Name)
	if lookup == nil && same(was.Settings.Source, settings.Source) && same(was.Settings.Provider, settings.Provider) {
		return nil
	}
	return invalid(err)
}

// Check tries the source and the provider of the named cluster.
func (s Service) Check(ctx context.Context, name string) (Checkup, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return Checkup{}, err
	}
	return s.check(ctx, c)
}

// CheckSettings tries the source and the provider of settings that need not be stored yet.
func (s Service) CheckSettings(ctx context.Context, settings config.Cluster) (Checkup, error) {
	if err := cmp.Or(validate(settings), invalid(s.declared().Permit(settings, false))); err != nil {
		return Checkup{}, err
	}
	return s.check(ctx, store.Cluster{Name: settings.Name, Origin: store.FromAPI, Settings: settings})
}

func (s Service) check(ctx context.Context, c store.Cluster) (Checkup, error) {
	if s.Adapters == nil {
		return Checkup{}, refuse(Conflict, "this process reaches no source or provider: use 'headroom check'")
	}
	return s.Adapters.Check(ctx, c, s.Now()), nil
}

// Collection is how far a cluster's source has been read.
type Collection struct {
	From        time.Time `json:"from,omitzero" doc:"The source has been read back to this time."`
	PolledAt    time.Time `json:"polled_at,omitzero" doc:"The source has been read up to this time."`
	Backfilling bool      `json:"backfilling"`
	Error       string    `json:"error,omitempty" doc:"Why the latest poll failed."`
}

// Collection returns that of the named cluster.
func (s Service) Collection(ctx context.Context, name string) (Collection, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return Collection{}, err
	}
	if c.Settings.Source == nil {
		return Collection{}, refuse(NotFound, "%q has no source: add one to its settings", name)
	}
	progress, err := s.Store.Progress(ctx, c.ID)
	return Collection{From: progress.From, PolledAt: progress.To, Backfilling: progress.Backfilling || progress.Subject == "", Error: progress.Error}, err
}
