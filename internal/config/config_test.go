package config

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestAFileIsReadOverTheDefaultsAndReadsLikeJSON(t *testing.T) {
	file, err := parse([]byte(`
clusters:
  - name: shop
    model: seasonal
    policy: &policy {min: 2, hold: 0s}
  - name: blog
    learn_lead: false
    policy: {<<: *policy, max: 4}
alerts:
  webhooks:
    - {name: ops, url: "http://127.0.0.1/hook", kinds: [shortfall]}
`))
	if err != nil {
		t.Fatal(err)
	}
	want := NewCluster("shop")
	want.Model, want.Policy.Min, want.Policy.Hold = "seasonal", 2, 0
	var fromJSON Cluster
	err = json.Unmarshal([]byte(`{"name": "shop", "model": "seasonal", "policy": {"min": 2, "hold": "0s"}}`), &fromJSON)
	if err != nil || !reflect.DeepEqual(file.Clusters[0], want) || !reflect.DeepEqual(fromJSON, want) {
		t.Errorf("got %+v and %+v (%v)", file.Clusters[0], fromJSON, err)
	}
	if blog := file.Clusters[1]; blog.LearnLead || blog.Policy.Min != 2 || blog.Policy.Max != 4 || len(file.Alerts.Webhooks) != 1 {
		t.Errorf("got %+v", file)
	}
}

func TestErrorsGiveTheLineAndTheKey(t *testing.T) {
	const shop, hook = "clusters:\n  - name: shop\n", "alerts:\n  webhooks:\n    - "
	for text, want := range map[string]string{
		"cluster: []":                                           `line 1: the key "cluster" is unknown`,
		shop + "    policy:\n      maxx: 3":                     `line 4: the key "maxx" is unknown`,
		shop + "    horizon: far":                               "line 3: the value `far` should be a number",
		shop + "    policy:\n      hold: 30":                    `line 4: "30" is not a duration`,
		shop + "    policy: {min: 5, max: 3}":                   `line 2: cluster "shop": policy.min is 5`,
		shop + "    mode: auto":                                 "needs a provider",
		shop + "    mode: automatic":                            "choose observe, approve or auto",
		shop + "    provider: {}":                               "provider is empty",
		shop + "    model: oracle":                              `"oracle" is unknown`,
		shop + "    step: 7m":                                   "divide a day",
		shop + "    cron: TZ=UTC":                               "put the zone in timezone",
		shop + "    cron: 0 0 30 2 *":                           "never comes",
		shop + "    cron: often":                                "give five fields",
		shop + "  - name: shop":                                 `line 3: cluster "shop": line 2 has that name too`,
		shop + "  -\n":                                          "line 3: the cluster is empty",
		shop + "---\n" + shop:                                   "more than one YAML document",
		"clusters:\n  - name: a/b":                              "use 1 to 63 letters",
		shop + "    policy: {max_out: 0.5}":                     "line 3: the value `0.5` should be a whole number",
		shop + "    policy: {target: &half 0.5, max_in: *half}": "`0.5` should be a whole number",
		shop + "    policy: {<<: [{min: 1.5}]}":                 "`1.5` should be a whole number",
		"retention: {raw_days: 2.5}":                            "line 1: the value `2.5` should be a whole number",
		shop + "    # caf\xe9 shop\n":                           "save the file as UTF-8",
		"clusters:\n\t- name: shop":                             "indent with spaces",
		"clusters: {name: shop}":                                "should be a list",
		hook + "{name: ops}":                                    `line 3: webhook "ops": give either url or url_env`,
		hook + "{name: ops, url: ftp://127.0.0.1}":              "http:// or https://",
		hook + "{name: ops, url_env: NOT_SET_1}":                "NOT_SET_1, which is not set",
	} {
		if _, err := parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestTicksFollowTheGridOrTheCronOnTheClustersClock(t *testing.T) {
	c, now := NewCluster("shop"), time.Date(2025, 7, 1, 10, 0, 0, 0, time.UTC)
	if next, err := c.NextTick(now); err != nil || next.Sub(now) != 10*time.Minute {
		t.Errorf("on the grid: %s, %v", next, err)
	}
	c.Cron, c.TimeZone = "30 12 * * *", "Europe/Prague"
	if next, err := c.NextTick(now); err != nil || next.Sub(now) != 30*time.Minute {
		t.Errorf("by cron: %s, %v", next, err)
	}
}
