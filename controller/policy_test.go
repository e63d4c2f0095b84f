package controller_test

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/headroomdb/headroom/controller"
)

func TestValidateNamesTheWrongSetting(t *testing.T) {
	recurring := func(settings string) string { return "schedules: [{name: a, min: 2, duration: 1h, " + settings + "}]" }
	for text, field := range map[string]string{
		"capacity: 0":        "capacity",
		"capacity: .inf":     "capacity",
		"target: 60":         "target",
		"target: .nan":       "target",
		"strategy: bold":     "strategy",
		"quantile: 0.999":    "quantile",
		"levels: [0.9, 0.8]": "levels",
		"thresholds: [1, 2]": "thresholds",
		"{min: 5, max: 4}":   "min",
		"max: 99999":         "max",
		"max_in: -1":         "max_in",
		"hold: -5m":          "hold",
		"change_cost: -1":    "change_cost",

		recurring("cron: TZ=UTC"):                          "schedules[0].cron",
		recurring("cron: 'CRON_TZ=UTC 0 9 * * *'"):         "schedules[0].cron",
		recurring("cron: '0 0 30 2 *'"):                    "schedules[0].cron",
		recurring("cron: '0 9 * * 7'"):                     "schedules[0].cron",
		recurring("cron: '@every 1s'"):                     "schedules[0].cron",
		recurring("cron: ' '"):                             "schedules[0].cron",
		recurring("cron: '@daily', timezone: Mars/Phobos"): "schedules[0].timezone",

		"schedules: [{name: a, min: 2}]":                                                       "schedules[0]",
		"schedules: [{name: a, cron: '@daily', duration: 1h}]":                                 "schedules[0]",
		"schedules: [{name: a, cron: '@daily', min: 2}]":                                       "schedules[0].duration",
		"schedules: [{name: a, cron: '@daily', duration: 1h, min: 101}]":                       "schedules[0].min",
		"schedules: [{name: a, min: 2, from: 2025-01-02T00:00:00Z, to: 2025-01-01T00:00:00Z}]": "schedules[0].to",
	} {
		policy := controller.DefaultPolicy()
		if err := yaml.Unmarshal([]byte(text), &policy); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		var wrong *controller.PolicyError
		if err := policy.Validate(); !errors.As(err, &wrong) || wrong.Field != field {
			t.Errorf("%s: got %v, want an error about %s", text, err, field)
		}
		if _, err := controller.Decide(at(10, 0), controller.State{Policy: policy}); !errors.As(err, &wrong) {
			t.Errorf("%s: Decide gave %v", text, err)
		}
	}
}

func TestAPolicySurvivesJSONAndYAML(t *testing.T) {
	want := storyPolicy()
	want.MaxIn, want.ChangeCost, want.Levels = new(0), new(0.0), []float64{0.8, 0.99}
	want.Schedules = []controller.Schedule{
		{Name: "office", Cron: "30 6 * * 1-5", Duration: controller.Duration(15*time.Hour + 40*time.Minute), TimeZone: "Europe/Prague", Min: 6},
		{Name: "sale", From: at(9, 0), To: at(18, 0), NoScaleIn: true},
	}
	var fromJSON, fromYAML controller.Policy
	asJSON, jsonErr := json.Marshal(want)
	asYAML, yamlErr := yaml.Marshal(want)
	if err := errors.Join(want.Validate(), jsonErr, yamlErr, json.Unmarshal(asJSON, &fromJSON), yaml.Unmarshal(asYAML, &fromYAML)); err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(fromJSON, want) || !reflect.DeepEqual(fromYAML, want) || !strings.Contains(string(asYAML), "duration: 15h40m\n") {
		t.Errorf("the policy changed on its way through\n%s\n%s", asJSON, asYAML)
	}
	if err := yaml.Unmarshal([]byte("hold: 30"), &fromYAML); err == nil || !strings.Contains(err.Error(), "10m") {
		t.Errorf("a duration without a unit gave %v", err)
	}
}
