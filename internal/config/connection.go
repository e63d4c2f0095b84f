package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/headroomdb/headroom/controller"
)

// Connection says how to reach a system. Only the configuration file holds connections, and a
// cluster's settings only their names. So nothing that is stored or posted can name a secret, a
// file or a command, or choose where a secret is sent.
type Connection struct {
	Name string `yaml:"name"`
	// API offers the connection to clusters that the file does not declare.
	API bool `yaml:"api"`

	Postgres   *PostgresConnection   `yaml:"postgres"`
	Prometheus *PrometheusConnection `yaml:"prometheus"`
	AWS        *AWSConnection        `yaml:"aws"`
	Alibaba    *AlibabaConnection    `yaml:"alibaba"`
	Kubernetes *KubernetesConnection `yaml:"kubernetes"`
	Webhook    *WebhookConnection    `yaml:"webhook"`
	Command    *CommandConnection    `yaml:"command"`
	Local      *LocalConnection      `yaml:"local"`
}

// PostgresConnection is a database that holds metrics.
type PostgresConnection struct {
	URL      string  `yaml:"url"`
	Password *Secret `yaml:"password"`
}

// PrometheusConnection is a server with Prometheus's query API.
type PrometheusConnection struct {
	URL         string  `yaml:"url"`
	BearerToken *Secret `yaml:"bearer_token"`
	Username    string  `yaml:"username"`
	Password    *Secret `yaml:"password"`
	Tenant      string  `yaml:"tenant"`
	TLS         TLS     `yaml:"tls"`
}

// TLS names PEM files: an authority to trust in place of the system's, and a client's certificate.
type TLS struct {
	CAFile     string `yaml:"ca_file"`
	CertFile   string `yaml:"cert_file"`
	KeyFile    string `yaml:"key_file"`
	ServerName string `yaml:"server_name"`
}

// AWSConnection is an account in a region. Without keys, the SDK's usual search for credentials applies.
type AWSConnection struct {
	Region          string  `yaml:"region"`
	Profile         string  `yaml:"profile"`
	Endpoint        string  `yaml:"endpoint"`
	AccessKeyID     *Secret `yaml:"access_key_id"`
	SecretAccessKey *Secret `yaml:"secret_access_key"`
	SessionToken    *Secret `yaml:"session_token"`
}

// AlibabaConnection is an Alibaba Cloud account.
type AlibabaConnection struct {
	Endpoint        string  `yaml:"endpoint"`
	AccessKeyID     *Secret `yaml:"access_key_id"`
	AccessKeySecret *Secret `yaml:"access_key_secret"`
	SecurityToken   *Secret `yaml:"security_token"`
}

// KubernetesConnection is an API server: that of a kubeconfig file, or the one of Headroom's own pod.
type KubernetesConnection struct {
	InCluster  bool   `yaml:"in_cluster"`
	Kubeconfig string `yaml:"kubeconfig"`
	Context    string `yaml:"context"`
}

// WebhookConnection is a service of the user's that counts and changes nodes.
type WebhookConnection struct {
	URL    string  `yaml:"url"`
	Secret *Secret `yaml:"secret"`
	TLS    TLS     `yaml:"tls"`
}

// CommandConnection is a program of the user's that counts and changes nodes.
type CommandConnection struct {
	Run []string          `yaml:"run"`
	Env map[string]Secret `yaml:"env"`
}

// LocalConnection is a primary whose standbys run on Headroom's machine, behind HAProxy.
type LocalConnection struct {
	Primary       string              `yaml:"primary"`
	Password      *Secret             `yaml:"password"`
	Dir           string              `yaml:"dir"`
	BinDir        string              `yaml:"bin_dir"`
	User          string              `yaml:"user"`
	Settings      []string            `yaml:"settings"`
	HAProxySocket string              `yaml:"haproxy_socket"`
	Backend       string              `yaml:"backend"`
	DrainTimeout  controller.Duration `yaml:"drain_timeout"`
}

func (c Connection) options() options {
	return options{
		{"postgres", c.Postgres != nil, c.Postgres}, {"prometheus", c.Prometheus != nil, c.Prometheus},
		{"aws", c.AWS != nil, c.AWS}, {"alibaba", c.Alibaba != nil, c.Alibaba}, {"kubernetes", c.Kubernetes != nil, c.Kubernetes},
		{"webhook", c.Webhook != nil, c.Webhook}, {"command", c.Command != nil, c.Command}, {"local", c.Local != nil, c.Local},
	}
}

// Kind returns the key that is set, such as "aws".
func (c Connection) Kind() string { return c.options().chosen().key }

// Validate reports the first setting that is wrong. It reads no secret, so that a missing one
// stops only the clusters that need it.
func (c Connection) Validate() error {
	if c.API && (c.Command != nil || c.Local != nil) {
		return fmt.Errorf("api is true, but a %s connection runs programs, and serves only the clusters of this file: leave api out", c.Kind())
	}
	return cmp.Or(ValidateName(c.Name), c.options().validate(""))
}

func (c *PostgresConnection) validate() error { return postgresURL("url", c.URL) }

func (c *PrometheusConnection) validate() error {
	switch {
	case c.BearerToken != nil && c.Username != "":
		return errors.New("bearer_token and username are both set: keep one")
	case c.Password != nil && c.Username == "":
		return errors.New("username is missing: a password needs one")
	}
	return cmp.Or(webURL("url", c.URL), c.TLS.validate())
}

func (t TLS) validate() error {
	if (t.CertFile == "") != (t.KeyFile == "") {
		return errors.New("tls has only one of cert_file and key_file: give both or neither")
	}
	return nil
}

func (c *AWSConnection) validate() error {
	switch keys := c.AccessKeyID != nil; {
	case keys != (c.SecretAccessKey != nil), !keys && c.SessionToken != nil:
		return errors.New("access_key_id and secret_access_key go together: give both, or neither and no session_token")
	case keys && c.Profile != "":
		return errors.New("profile and access_key_id are both set: keep one")
	case c.Endpoint != "":
		return cmp.Or(required("region", c.Region), webURL("endpoint", c.Endpoint))
	}
	return required("region", c.Region)
}

func (c *AlibabaConnection) validate() error {
	if c.AccessKeyID == nil || c.AccessKeySecret == nil {
		return errors.New("access_key_id and access_key_secret are both needed")
	}
	return webURL("endpoint", c.Endpoint)
}

func (c *KubernetesConnection) validate() error {
	if c.InCluster == (c.Kubeconfig != "") || c.InCluster && c.Context != "" {
		return errors.New("kubeconfig or in_cluster is needed: give a file and perhaps its context, or else in_cluster: true")
	}
	return nil
}

func (c *WebhookConnection) validate() error {
	if c.Secret == nil {
		return errors.New("secret is missing: every request is signed with it")
	}
	return cmp.Or(webURL("url", c.URL), c.TLS.validate())
}

func (c *CommandConnection) validate() error {
	if len(c.Run) == 0 || !filepath.IsAbs(c.Run[0]) {
		return errors.New("run must be a list of a program's absolute path and its arguments")
	}
	return nil
}

func (c *LocalConnection) validate() error {
	if !filepath.IsAbs(c.Dir) {
		return fmt.Errorf("dir is %q: give the absolute path of a folder for the replicas", c.Dir)
	}
	if i := slices.IndexFunc(c.Settings, func(s string) bool { return !strings.Contains(s, "=") }); i >= 0 {
		return fmt.Errorf("settings[%d] is %q: write it as name=value", i, c.Settings[i])
	}
	return cmp.Or(postgresURL("primary", c.Primary), required("haproxy_socket", c.HAProxySocket), required("backend", c.Backend),
		within("drain_timeout", c.DrainTimeout, 0, day))
}

// webURL and postgresURL never quote the address, which may hold a password by mistake.
func webURL(key, address string) error {
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https":
		return fmt.Errorf("%s must be a whole http:// or https:// address", key)
	case u.User != nil || u.RawQuery != "" || u.ForceQuery || u.Fragment != "":
		return fmt.Errorf("%s must end with its path, and hold no user or password: credentials have keys of their own, in a connection", key)
	}
	return nil
}

func postgresURL(key, address string) error {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "postgres" && u.Scheme != "postgresql" {
		return fmt.Errorf("%s must read as postgres://user@host:5432/database", key)
	}
	if _, has := u.User.Password(); has || u.Query().Has("password") {
		return fmt.Errorf("%s holds a password: take it out, and set password to {env: NAME} or {file: PATH}", key)
	}
	return nil
}

// Connections are those of one configuration file.
type Connections []Connection

// Find returns the connection that a cluster refers to, if it may use it. declared says that the
// file declares the cluster too. A reference without a name gives the zero connection.
func (list Connections) Find(ref Reference, declared bool) (Connection, error) {
	if ref.Name == "" {
		return Connection{}, nil
	}
	i := slices.IndexFunc(list, func(c Connection) bool { return c.Name == ref.Name && (declared || c.API) })
	switch {
	case i < 0 && declared:
		return Connection{}, fmt.Errorf("%s is %q: declare it under connections in the configuration file", ref.Key, ref.Name)
	case i < 0:
		return Connection{}, fmt.Errorf("%s is %q: choose a connection that the server's configuration file declares with api: true", ref.Key, ref.Name)
	case list[i].Kind() != ref.Kind:
		return Connection{}, fmt.Errorf("%s is %q, whose kind is %s: choose one of kind %s", ref.Key, ref.Name, list[i].Kind(), ref.Kind)
	}
	return list[i], nil
}

// Permit checks that a cluster may use the connections that it names.
func (list Connections) Permit(c Cluster, declared bool) error {
	_, source := list.Find(c.Source.Connection(), declared)
	_, provider := list.Find(c.Provider.Connection(), declared)
	return cmp.Or(source, provider)
}
