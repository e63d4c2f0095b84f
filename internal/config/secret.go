package config

import (
	"errors"
	"fmt"
	"os"
	"strings"
)

// Secret says where a secret is kept. It never holds the value.
type Secret struct {
	Env  string `yaml:"env"`
	File string `yaml:"file"`
}

// UnmarshalYAML refuses a secret that is written out, without repeating it.
func (s *Secret) UnmarshalYAML(decode func(any) error) error {
	type plain Secret
	if err := decode((*plain)(s)); err != nil || (s.Env == "") == (s.File == "") {
		return errors.New("a secret is not written here, but referred to: give {env: NAME} or {file: PATH}")
	}
	return nil
}

// Read returns the present value, so a file may be replaced while Headroom runs. That of nil is empty.
func (s *Secret) Read() (string, error) {
	if s == nil {
		return "", nil
	}
	if s.Env != "" {
		if value := os.Getenv(s.Env); value != "" {
			return value, nil
		}
		return "", fmt.Errorf("the environment variable %s is not set: put the secret in it", s.Env)
	}
	text, err := os.ReadFile(s.File)
	if err != nil {
		return "", fmt.Errorf("read a secret: %w", err)
	}
	if value := strings.TrimRight(string(text), "\r\n"); value != "" {
		return value, nil
	}
	return "", fmt.Errorf("the file %s is empty: put the secret in it", s.File)
}

// Secrets lists all that the connection refers to. Some may be nil.
func (c Connection) Secrets() (secrets []*Secret) {
	switch {
	case c.Postgres != nil:
		return []*Secret{c.Postgres.Password}
	case c.Prometheus != nil:
		return []*Secret{c.Prometheus.BearerToken, c.Prometheus.Password}
	case c.AWS != nil:
		return []*Secret{c.AWS.AccessKeyID, c.AWS.SecretAccessKey, c.AWS.SessionToken}
	case c.Alibaba != nil:
		return []*Secret{c.Alibaba.AccessKeyID, c.Alibaba.AccessKeySecret, c.Alibaba.SecurityToken}
	case c.Webhook != nil:
		return []*Secret{c.Webhook.Secret}
	case c.Local != nil:
		return []*Secret{c.Local.Password}
	case c.Command != nil:
		for _, secret := range c.Command.Env {
			secrets = append(secrets, &secret)
		}
	}
	return secrets
}
