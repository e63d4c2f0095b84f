package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestWrongAdaptersAreNamedWithoutQuotingASecret(t *testing.T) {
	const (
		connection = "connections:\n  - name: c\n    "
		shop       = connection + "aws: {region: eu-west-1}\nclusters:\n  - name: shop\n    "
	)
	for text, want := range map[string]string{
		connection + "api: true": `line 2: connection "c": it is empty`,
		connection + "prometheus: {url: 'http://p', bearer_token: hunter2}":      "line 3: a secret is not written here",
		connection + "prometheus: {url: 'http://p', password: {value: hunter2}}": "{env: NAME} or {file: PATH}",
		connection + "prometheus: {url: 'http://ada:hunter2@p'}":                 "prometheus.url must end with its path",
		connection + "postgres: {url: 'postgres://ada:hunter2@db/metrics'}":      "postgres.url holds a password",
		connection + "postgres: {url: 'postgres://db/metrics?password=hunter2'}": "postgres.url holds a password",
		connection + "postgres: {url: 'host=db password=hunter2'}":               "must read as postgres://",
		connection + "aws: {region: r, access_key_id: {env: A}}":                 "go together",
		connection + "kubernetes: {}":                                            "kubeconfig or in_cluster",
		connection + "webhook: {url: 'https://hook'}":                            "secret is missing",
		connection + "command: {run: [scale.sh]}":                                "absolute path",
		connection + "command: {run: [/bin/true], env: {TOKEN: hunter2}}":        "a secret is not written here",
		connection + "command: {run: [/bin/true]}\n    api: true":                "serves only the clusters of this file",
		shop + "source: {}": "source is empty",
		shop + "source: {cloudwatch: {connection: d, cluster: x}}":                   `line 5: cluster "shop": source.cloudwatch.connection is "d": declare it`,
		shop + "source: {postgres: {connection: c, table: t}}":                       "whose kind is aws: choose one of kind postgres",
		shop + "source: {postgres: {connection: c, table: t, query: q}}":             "source.postgres.table or query",
		shop + "source: {prometheus: {connection: c, url: 'http://p', query: q}}":    "connection or url",
		shop + "source: {prometheus: {url: 'http://p/admin?', query: q}}":            "must end with its path",
		shop + "source: {cloudwatch: {connection: c, cluster: x}, timeout: 1h}":      "source.timeout is 1h",
		shop + "provider: {aurora: {connection: c}}":                                 "provider.aurora.cluster is missing",
		shop + "provider: {aurora: {connection: c, cluster: x}, simulated: {}}":      "has both aurora and simulated",
		shop + "provider: {kubernetes: {kind: tidbgroup, namespace: a, name: ../b}}": `name is "../b"`,
		shop + "provider: {kubernetes: {kind: custom, namespace: a, name: b}}":       "group/version/plural",
		shop + "provider: {command: {connection: c, run: [/bin/true]}}":              `the key "run" is unknown`,
	} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestTheManualsConfigurationsAreValid(t *testing.T) {
	pages, err := filepath.Glob("../../docs/adapters/*.md")
	found := 0
	for _, page := range pages {
		text, _ := os.ReadFile(page)
		for _, block := range regexp.MustCompile("(?s)```yaml\n((?:connections|clusters):.*?)```").FindAllSubmatch(text, -1) {
			found++
			if _, err := parse(block[1]); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
	if err != nil || found < 8 {
		t.Errorf("found %d configurations (%v)", found, err)
	}
}
