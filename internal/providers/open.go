package providers

import (
	"context"
	"errors"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/aurora"
	"github.com/headroomdb/headroom/dbadapters/external"
	"github.com/headroomdb/headroom/dbadapters/kubernetes"
	"github.com/headroomdb/headroom/dbadapters/local"
	"github.com/headroomdb/headroom/dbadapters/polardb"
	"github.com/headroomdb/headroom/dbadapters/postgres"
	"github.com/headroomdb/headroom/dbadapters/prometheus"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/privatepg"
	"github.com/headroomdb/headroom/internal/store"
)

func (r *Registry) openSource(c store.Cluster) (dbadapters.Source, error) {
	via, err := r.Connections.Find(c.Settings.Source.Connection(), c.Origin == store.FromConfig)
	if err != nil {
		return nil, err
	}
	source, err := newSource(c.Settings.Source, via)
	return discreetSource{source, discretion(via.Secrets())}, err
}

func newSource(s *config.Source, via config.Connection) (dbadapters.Source, error) {
	switch {
	case s.Postgres != nil:
		p := s.Postgres
		return postgres.NewSource(postgres.Config{
			URL: via.Postgres.URL, Password: via.Postgres.Password.Read,
			Table: p.Table, TimeColumn: p.TimeColumn, NodeColumn: p.NodeColumn, ValueColumn: p.ValueColumn, Query: p.Query,
		}), nil
	case s.Prometheus != nil:
		return newPrometheus(s.Prometheus, via.Prometheus)
	case s.CloudWatch != nil:
		account, err := awsAccount(via.AWS)
		return aurora.NewSource(account, s.CloudWatch.Cluster), err
	case s.PolarDB != nil:
		return polardb.NewSource(polarCluster(s.PolarDB, via.Alibaba)), nil
	case s.Local != nil:
		return local.NewSource(via.Local.Dir), nil
	}
	return nil, errors.New("the source is of a kind that this release does not know")
}

func newPrometheus(s *config.PrometheusSource, via *config.PrometheusConnection) (source dbadapters.Source, err error) {
	setup := prometheus.Config{URL: s.URL, Transport: wary, Query: s.Query, NodeLabel: s.NodeLabel, AcceptWarnings: s.AcceptWarnings}
	if via != nil {
		setup.URL, setup.Tenant = via.URL, via.Tenant
		setup.BearerToken, setup.Username, setup.Password = via.BearerToken.Read, via.Username, via.Password.Read
		setup.Transport, err = transport(via.TLS)
	}
	return prometheus.NewSource(setup), err
}

func polarCluster(c *config.CloudCluster, via *config.AlibabaConnection) polardb.Config {
	return polardb.Config{
		Endpoint: via.Endpoint, Cluster: c.Cluster,
		AccessKeyID: via.AccessKeyID.Read, AccessKeySecret: via.AccessKeySecret.Read, SecurityToken: via.SecurityToken.Read,
	}
}

// openTarget with inspect gives a target whose Status has no effect at all.
func (r *Registry) openTarget(c store.Cluster, inspect bool) (dbadapters.Target, error) {
	via, err := r.Connections.Find(c.Settings.Provider.Connection(), c.Origin == store.FromConfig)
	if err != nil {
		return nil, err
	}
	target, err := r.newTarget(c, via, inspect)
	return discreetTarget{target, discretion(via.Secrets())}, err
}

func (r *Registry) newTarget(c store.Cluster, via config.Connection, inspect bool) (dbadapters.Target, error) {
	switch p := c.Settings.Provider; {
	case p.Aurora != nil:
		account, err := awsAccount(via.AWS)
		return aurora.NewTarget(account, aurora.Config{
			Cluster: p.Aurora.Cluster, InstanceClass: p.Aurora.InstanceClass, ParameterGroup: p.Aurora.ParameterGroup, Zones: p.Aurora.Zones,
			Records: records{r.Store, c.ID, "aurora/" + p.Aurora.Cluster},
		}), err
	case p.PolarDB != nil:
		return polardb.NewTarget(polarCluster(p.PolarDB, via.Alibaba), records{r.Store, c.ID, "polardb/" + p.PolarDB.Cluster}), nil
	case p.Kubernetes != nil:
		server, err := apiServer(via.Kubernetes)
		if err != nil {
			return nil, err
		}
		k := p.Kubernetes
		return kubernetes.NewTarget(server, kubernetes.Config{
			Kind: k.Kind, Namespace: k.Namespace, Name: k.Name, WriterSelector: k.WriterSelector, Resource: k.Resource, ReadyField: k.ReadyField,
		})
	case p.Local != nil:
		return newLocal(via.Local, inspect)
	case p.Webhook != nil:
		carrier, err := transport(via.Webhook.TLS)
		return external.NewWebhook(external.WebhookConfig{Cluster: c.Name, URL: via.Webhook.URL, Secret: via.Webhook.Secret.Read, Transport: carrier}), err
	case p.Command != nil:
		env := map[string]dbadapters.Secret{}
		for name, secret := range via.Command.Env {
			env[name] = secret.Read
		}
		return external.NewCommand(external.CommandConfig{Cluster: c.Name, Run: via.Command.Run, Env: env}), nil
	case p.Simulated != nil:
		return r.simulate(c), nil
	}
	return nil, errors.New("the provider is of a kind that this release does not know")
}

func newLocal(via *config.LocalConnection, inspect bool) (dbadapters.Target, error) {
	setup := local.Config{
		Primary: via.Primary, Password: via.Password.Read, Dir: via.Dir, BinDir: via.BinDir, User: via.User, Settings: via.Settings,
		HAProxySocket: via.HAProxySocket, Backend: via.Backend, DrainTimeout: time.Duration(via.DrainTimeout), Inspect: inspect,
	}
	if setup.BinDir == "" {
		installed, err := privatepg.Find()
		if err != nil {
			return nil, errors.New("no Postgres is installed where Headroom looks: set the connection's bin_dir")
		}
		setup.BinDir = installed.Dir
	}
	return local.NewTarget(setup), nil
}

// records is one cluster's dbadapters.Records.
type records struct {
	store   *store.Store
	cluster int64
	subject string
}

func (r records) Load(ctx context.Context) ([]byte, error) {
	if r.store == nil {
		return nil, nil
	}
	return r.store.ProviderRecord(ctx, r.cluster, r.subject)
}

func (r records) Save(ctx context.Context, document []byte) error {
	if r.store == nil {
		return errors.New("there is no database to keep it in")
	}
	return r.store.SaveProviderRecord(ctx, r.cluster, r.subject, document)
}
