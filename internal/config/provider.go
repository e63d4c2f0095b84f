package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/headroomdb/headroom/controller"
)

// Provider has one field for each kind of provider, of which one is set.
type Provider struct {
	Aurora     *Aurora       `json:"aurora,omitempty" yaml:"aurora"`
	Kubernetes *Kubernetes   `json:"kubernetes,omitempty" yaml:"kubernetes"`
	PolarDB    *CloudCluster `json:"polardb,omitempty" yaml:"polardb"`
	Local      *Connected    `json:"local,omitempty" yaml:"local"`
	Webhook    *Connected    `json:"webhook,omitempty" yaml:"webhook"`
	Command    *Connected    `json:"command,omitempty" yaml:"command"`
	Simulated  *Simulated    `json:"simulated,omitempty" yaml:"simulated"`
}

// Aurora is the readers of an Amazon Aurora cluster.
type Aurora struct {
	Connection     string   `json:"connection" yaml:"connection"`
	Cluster        string   `json:"cluster" yaml:"cluster" doc:"The DB cluster identifier."`
	InstanceClass  string   `json:"instance_class,omitempty" yaml:"instance_class" doc:"If left out, that of the existing readers."`
	ParameterGroup string   `json:"parameter_group,omitempty" yaml:"parameter_group" doc:"If left out, that of the existing readers."`
	Zones          []string `json:"zones,omitempty" yaml:"zones" doc:"Availability zones to spread readers over. If left out, AWS chooses."`
}

// Kubernetes is an object with a scale subresource.
type Kubernetes struct {
	Connection     string `json:"connection" yaml:"connection"`
	Kind           string `json:"kind" yaml:"kind" enum:"cloudnativepg,tidbgroup,statefulset,custom"`
	Namespace      string `json:"namespace" yaml:"namespace"`
	Name           string `json:"name" yaml:"name"`
	WriterSelector string `json:"writer_selector,omitempty" yaml:"writer_selector" doc:"For a statefulset: a label selector that finds the writer's pod."`
	Resource       string `json:"resource,omitempty" yaml:"resource" doc:"For the kind custom: group/version/plural."`
	ReadyField     string `json:"ready_field,omitempty" yaml:"ready_field" doc:"For the kind custom. If left out, status.readyReplicas."`
}

// Simulated describes a cluster that exists only in Headroom's memory.
type Simulated struct {
	Nodes   int                 `json:"nodes" yaml:"nodes" doc:"The count at the start."`
	StartUp controller.Duration `json:"startup" yaml:"startup"`
	WarmUp  controller.Duration `json:"warmup" yaml:"warmup"`
	Drain   controller.Duration `json:"drain" yaml:"drain"`
}

// Connection returns the connection that the provider uses, if any.
func (p *Provider) Connection() Reference {
	switch {
	case p == nil:
	case p.Aurora != nil:
		return Reference{"provider.aurora.connection", p.Aurora.Connection, "aws"}
	case p.Kubernetes != nil:
		return Reference{"provider.kubernetes.connection", p.Kubernetes.Connection, "kubernetes"}
	case p.PolarDB != nil:
		return Reference{"provider.polardb.connection", p.PolarDB.Connection, "alibaba"}
	case p.Local != nil:
		return Reference{"provider.local.connection", p.Local.Connection, "local"}
	case p.Webhook != nil:
		return Reference{"provider.webhook.connection", p.Webhook.Connection, "webhook"}
	case p.Command != nil:
		return Reference{"provider.command.connection", p.Command.Connection, "command"}
	}
	return Reference{}
}

func (p *Provider) validate() error {
	if p == nil {
		return nil
	}
	return options{
		{"aurora", p.Aurora != nil, p.Aurora}, {"kubernetes", p.Kubernetes != nil, p.Kubernetes}, {"polardb", p.PolarDB != nil, p.PolarDB},
		{"local", p.Local != nil, p.Local}, {"webhook", p.Webhook != nil, p.Webhook}, {"command", p.Command != nil, p.Command},
		{"simulated", p.Simulated != nil, p.Simulated},
	}.validate("provider")
}

func (a *Aurora) validate() error {
	return cmp.Or(required("connection", a.Connection), required("cluster", a.Cluster),
		optional("instance_class", a.InstanceClass), optional("parameter_group", a.ParameterGroup), optional("zones", a.Zones...))
}

var (
	objectName   = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{0,252}$`)
	resourcePath = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{0,252}/[a-z0-9]{1,63}/[a-z0-9-]{1,63}$`)
)

func (k *Kubernetes) validate() error {
	switch {
	case !slices.Contains([]string{"cloudnativepg", "tidbgroup", "statefulset", "custom"}, k.Kind):
		return fmt.Errorf("kind is %q: choose cloudnativepg, tidbgroup, statefulset or custom", k.Kind)
	case !objectName.MatchString(k.Namespace):
		return fmt.Errorf("namespace is %q: give the object's namespace", k.Namespace)
	case !objectName.MatchString(k.Name):
		return fmt.Errorf("name is %q: give the object's name", k.Name)
	case k.Kind == "custom" && !resourcePath.MatchString(k.Resource):
		return fmt.Errorf("resource is %q: write it as group/version/plural, such as apps/v1/deployments", k.Resource)
	case k.Kind != "custom" && k.Resource+k.ReadyField != "":
		return errors.New("resource and ready_field are only for the kind custom: leave them out")
	case k.Kind != "statefulset" && k.WriterSelector != "":
		return errors.New("writer_selector is only for the kind statefulset: leave it out")
	}
	return cmp.Or(required("connection", k.Connection), optional("writer_selector", k.WriterSelector), optional("ready_field", k.ReadyField))
}

func (s *Simulated) validate() error {
	if s.Nodes < 1 || s.Nodes > mostNodes {
		return fmt.Errorf("nodes is %d: it must be from 1 to %d", s.Nodes, mostNodes)
	}
	return cmp.Or(within("startup", s.StartUp, 0, day), within("warmup", s.WarmUp, 0, day), within("drain", s.Drain, 0, day))
}
