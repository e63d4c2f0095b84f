package config

import (
	"cmp"
	"errors"
	"time"

	"github.com/headroomdb/headroom/controller"
)

// Source says where a cluster's load is read. Exactly one of its kinds is set.
type Source struct {
	Postgres   *PostgresSource   `json:"postgres,omitempty" yaml:"postgres"`
	Prometheus *PrometheusSource `json:"prometheus,omitempty" yaml:"prometheus"`
	CloudWatch *CloudCluster     `json:"cloudwatch,omitempty" yaml:"cloudwatch"`
	PolarDB    *CloudCluster     `json:"polardb,omitempty" yaml:"polardb"`
	Local      *Connected        `json:"local,omitempty" yaml:"local"`

	BackfillDays   *int                `json:"backfill_days,omitempty" yaml:"backfill_days" doc:"How much of the past to read when the source is new. If left out, 28."`
	ReplaceHistory bool                `json:"replace_history,omitempty" yaml:"replace_history" doc:"Let a new source replace the samples that were stored before it."`
	PollEvery      controller.Duration `json:"poll_every,omitempty" yaml:"poll_every" doc:"If left out, 1m."`
	Reread         controller.Duration `json:"reread,omitempty" yaml:"reread" doc:"How far each poll reaches back for late data. If left out, 15m."`
	Timeout        controller.Duration `json:"timeout,omitempty" yaml:"timeout" doc:"The longest that one read may take. If left out, 30s."`
}

// PostgresSource is a table or a query.
type PostgresSource struct {
	Connection  string `json:"connection" yaml:"connection"`
	Table       string `json:"table,omitempty" yaml:"table"`
	TimeColumn  string `json:"time_column,omitempty" yaml:"time_column" doc:"If left out, time."`
	NodeColumn  string `json:"node_column,omitempty" yaml:"node_column" doc:"If left out, each row is the cluster's total."`
	ValueColumn string `json:"value_column,omitempty" yaml:"value_column" doc:"If left out, value."`
	Query       string `json:"query,omitempty" yaml:"query" doc:"In place of a table: gives time, node and value, or time and total, from $1 up to $2."`
}

// PrometheusSource is a PromQL query.
type PrometheusSource struct {
	Connection     string `json:"connection,omitempty" yaml:"connection"`
	URL            string `json:"url,omitempty" yaml:"url" doc:"In place of a connection: a server that needs no credentials."`
	Query          string `json:"query" yaml:"query" doc:"Gives one series for each node, or one without labels for the total."`
	NodeLabel      string `json:"node_label,omitempty" yaml:"node_label" doc:"If left out, a node is named by all its labels."`
	AcceptWarnings bool   `json:"accept_warnings,omitempty" yaml:"accept_warnings" doc:"Take answers that come with warnings, which may be partial."`
}

// CloudCluster is a cluster in a cloud account.
type CloudCluster struct {
	Connection string `json:"connection" yaml:"connection"`
	Cluster    string `json:"cluster" yaml:"cluster" doc:"The cloud's identifier of the cluster."`
}

// Connected is an adapter whose connection says all.
type Connected struct {
	Connection string `json:"connection" yaml:"connection"`
}

// Timing is when and how far a source is read, with the defaults filled in.
type Timing struct {
	Backfill, PollEvery, Reread, Timeout time.Duration
}

// LongestRead is the highest timeout of a source.
const LongestRead = time.Minute

// Timing returns the source's timing.
func (s *Source) Timing() Timing {
	return Timing{
		Backfill:  time.Duration(*cmp.Or(s.BackfillDays, new(28))) * day,
		PollEvery: cmp.Or(time.Duration(s.PollEvery), time.Minute),
		Reread:    cmp.Or(time.Duration(s.Reread), 15*time.Minute),
		Timeout:   cmp.Or(time.Duration(s.Timeout), 30*time.Second),
	}
}

// Subject returns the source without its timing: what is read, as opposed to when.
func (s Source) Subject() Source {
	s.BackfillDays, s.PollEvery, s.Reread, s.Timeout = nil, 0, 0, 0
	return s
}

// Connection returns the connection that the source uses, if any.
func (s *Source) Connection() Reference {
	switch {
	case s == nil:
	case s.Postgres != nil:
		return Reference{"source.postgres.connection", s.Postgres.Connection, "postgres"}
	case s.Prometheus != nil:
		return Reference{"source.prometheus.connection", s.Prometheus.Connection, "prometheus"}
	case s.CloudWatch != nil:
		return Reference{"source.cloudwatch.connection", s.CloudWatch.Connection, "aws"}
	case s.PolarDB != nil:
		return Reference{"source.polardb.connection", s.PolarDB.Connection, "alibaba"}
	case s.Local != nil:
		return Reference{"source.local.connection", s.Local.Connection, "local"}
	}
	return Reference{}
}

func (s *Source) validate() error {
	if s == nil {
		return nil
	}
	if days := s.BackfillDays; days != nil && (*days < 0 || *days > 366) {
		return errors.New("source.backfill_days must be from 0 to 366")
	}
	timing := s.Timing()
	return cmp.Or(
		options{
			{"postgres", s.Postgres != nil, s.Postgres}, {"prometheus", s.Prometheus != nil, s.Prometheus},
			{"cloudwatch", s.CloudWatch != nil, s.CloudWatch}, {"polardb", s.PolarDB != nil, s.PolarDB}, {"local", s.Local != nil, s.Local},
		}.validate("source"),
		within("source.poll_every", controller.Duration(timing.PollEvery), time.Second, time.Hour),
		within("source.reread", controller.Duration(timing.Reread), time.Minute, 12*time.Hour),
		within("source.timeout", controller.Duration(timing.Timeout), time.Second, LongestRead),
	)
}

func (s *PostgresSource) validate() error {
	switch {
	case (s.Table == "") == (s.Query == ""):
		return errors.New("table or query is needed: give one of them")
	case s.Query != "" && s.TimeColumn+s.NodeColumn+s.ValueColumn != "":
		return errors.New("query gives its own columns: leave time_column, node_column and value_column out")
	}
	return cmp.Or(required("connection", s.Connection), optional("query", s.Query),
		optional("table, and each column,", s.Table, s.TimeColumn, s.NodeColumn, s.ValueColumn))
}

func (s *PrometheusSource) validate() error {
	if (s.Connection == "") == (s.URL == "") {
		return errors.New("connection or url is needed: give one of them")
	}
	err := cmp.Or(required("query", s.Query), optional("node_label", s.NodeLabel), optional("connection", s.Connection), optional("url", s.URL))
	if err == nil && s.URL != "" {
		err = webURL("url", s.URL)
	}
	return err
}

func (c *CloudCluster) validate() error {
	return cmp.Or(required("connection", c.Connection), required("cluster", c.Cluster))
}

func (c *Connected) validate() error { return required("connection", c.Connection) }
