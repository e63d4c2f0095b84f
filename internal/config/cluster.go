// Package config holds a cluster's settings, which read the same in the API and in the
// configuration file, and reads that file. It imports controller, catalog and alerts.
package config

import (
	"cmp"
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/catalog"
)

// Mode says how far Headroom may go with a cluster.
type Mode string

// In Observe, Headroom records what it would do; in Approve, a person confirms each change; in Auto, it acts.
const (
	Observe Mode = "observe"
	Approve Mode = "approve"
	Auto    Mode = "auto"
)

// Cluster is all that a user may set of a cluster. Decoding one starts from the defaults.
type Cluster struct {
	Name string `json:"name" yaml:"name" doc:"Up to 63 letters, digits, dots, hyphens and underscores."`
	Mode Mode   `json:"mode,omitempty" yaml:"mode" enum:"observe,approve,auto" doc:"If left out, a new cluster observes and an existing one keeps its mode."`

	Model       string              `json:"model" yaml:"model" doc:"The forecaster."`
	Preset      string              `json:"preset,omitempty" yaml:"preset" doc:"A named set of the model's hyperparameters."`
	Params      []string            `json:"params,omitempty" yaml:"params" doc:"Single hyperparameters, each as name=value."`
	Calibration catalog.Calibration `json:"calibration" yaml:"calibration" enum:"conformal,padding,none" doc:"How the model's past errors correct it."`
	Generator   string              `json:"generator,omitempty" yaml:"generator" doc:"Path of a federation's generator, which the model also learns from. The API can keep or remove it, but not set it."`
	Seed        int64               `json:"seed" yaml:"seed"`
	TimeZone    string              `json:"timezone,omitempty" yaml:"timezone" doc:"IANA zone of the load's daily cycle and of cron."`
	Exclude     []catalog.Period    `json:"exclude,omitempty" yaml:"exclude" doc:"Periods, such as incidents, that the model does not learn from."`
	Step        controller.Duration `json:"step" yaml:"step" doc:"Length of one step of the time grid."`
	Horizon     int                 `json:"horizon" yaml:"horizon" doc:"Steps to look ahead."`

	Cron             string              `json:"cron,omitempty" yaml:"cron" doc:"When to forecast and plan. If left out, at the start of each step."`
	CheckEvery       controller.Duration `json:"check_every" yaml:"check_every" doc:"Time between the fast checks, which only scale out."`
	RetrainEvery     controller.Duration `json:"retrain_every" yaml:"retrain_every"`
	ApprovalTimeout  controller.Duration `json:"approval_timeout" yaml:"approval_timeout" doc:"How long a proposal, or a rejection, stands."`
	OperationTimeout controller.Duration `json:"operation_timeout" yaml:"operation_timeout" doc:"How long a change may take before it counts as stuck."`
	LearnLead        bool                `json:"learn_lead" yaml:"learn_lead" doc:"Replace the policy's lead by how long scale-outs really take."`

	Nodes    int               `json:"nodes,omitempty" yaml:"nodes" doc:"The node count to plan from when there is no provider to ask."`
	Policy   controller.Policy `json:"policy" yaml:"policy"`
	Source   *Source           `json:"source,omitempty" yaml:"source" doc:"Where the load is read. Without it, samples must be imported or pushed."`
	Provider *Provider         `json:"provider,omitempty" yaml:"provider" doc:"Where nodes are added and removed. Without it, the cluster can only be observed."`
}

// NewCluster returns the default settings.
func NewCluster(name string) Cluster {
	return Cluster{
		Name: name, Model: catalog.Default, Calibration: catalog.Conformal, Seed: 1, Step: controller.Duration(10 * time.Minute), Horizon: 72,
		CheckEvery: controller.Duration(time.Minute), RetrainEvery: controller.Duration(24 * time.Hour),
		ApprovalTimeout: controller.Duration(30 * time.Minute), OperationTimeout: controller.Duration(30 * time.Minute),
		LearnLead: true, Policy: controller.DefaultPolicy(),
	}
}

// plainCluster decodes without Cluster's own methods.
type plainCluster Cluster

// UnmarshalJSON decodes over the defaults.
func (c *Cluster) UnmarshalJSON(data []byte) error {
	*c = NewCluster("")
	return json.Unmarshal(data, (*plainCluster)(c))
}

// UnmarshalYAML decodes over the defaults. Of the two forms of this method, only this one keeps
// the decoder strict.
func (c *Cluster) UnmarshalYAML(decode func(any) error) error {
	*c = NewCluster("")
	return decode((*plainCluster)(c))
}

// Spec returns the cluster's model.
func (c Cluster) Spec() catalog.Spec {
	return catalog.Spec{
		Model: c.Model, Preset: c.Preset, Params: c.Params, Calibration: c.Calibration,
		Horizon: c.Horizon, Seed: c.Seed, TimeZone: c.TimeZone, Exclude: c.Exclude, Generator: c.Generator,
	}
}

// LocateGenerator makes the generator's path absolute, from dir, and checks the file.
func (c *Cluster) LocateGenerator(dir string) (err error) {
	if c.Generator != "" && !filepath.IsAbs(c.Generator) {
		c.Generator, err = filepath.Abs(filepath.Join(dir, c.Generator))
	}
	return cmp.Or(err, c.Spec().CheckGenerator())
}

// Grid returns the length of a step.
func (c Cluster) Grid() time.Duration { return time.Duration(c.Step) }

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

// ValidateName checks that a cluster may be called so.
func ValidateName(name string) error {
	if !namePattern.MatchString(name) {
		return fmt.Errorf("name is %q: use 1 to 63 letters, digits, dots, hyphens and underscores, starting with a letter or digit", name)
	}
	return nil
}

// ValidateMode checks that the cluster can be put in a mode.
func (c Cluster) ValidateMode(mode Mode) error {
	switch {
	case mode != Observe && mode != Approve && mode != Auto:
		return fmt.Errorf("mode is %q: choose observe, approve or auto", mode)
	case mode != Observe && c.Provider == nil:
		return fmt.Errorf("mode %s needs a provider to change nodes with: set one, or stay in observe", mode)
	}
	return nil
}

// Validate reports the first setting that is wrong, by its key.
func (c Cluster) Validate() error {
	err := cmp.Or(
		ValidateName(c.Name),
		c.ValidateMode(cmp.Or(c.Mode, Observe)),
		within("step", c.Step, time.Minute, 6*time.Hour),
		within("check_every", c.CheckEvery, time.Second, time.Hour),
		within("retrain_every", c.RetrainEvery, 10*time.Minute, 365*day),
		within("approval_timeout", c.ApprovalTimeout, time.Minute, day),
		within("operation_timeout", c.OperationTimeout, time.Minute, day),
		c.Source.validate(),
		c.Provider.validate(),
	)
	switch {
	case err != nil:
		return err
	case day%c.Grid() != 0 || c.Grid()%time.Minute != 0:
		return fmt.Errorf("step is %s: it must be whole minutes and divide a day, such as 5m, 10m or 1h", c.Step)
	case c.Nodes < 0 || c.Nodes > mostNodes:
		return fmt.Errorf("nodes is %d: it must be from 0 to %d", c.Nodes, mostNodes)
	}
	for i, period := range c.Exclude {
		if period.From.IsZero() || !period.To.After(period.From) {
			return fmt.Errorf("exclude[%d] is empty: give from, and a later to", i)
		}
	}
	if _, err := catalog.New(c.Spec(), nil); err != nil {
		return err
	}
	if err := c.Policy.Validate(); err != nil {
		return fmt.Errorf("policy.%w", err)
	}
	_, err = c.NextTick(time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC))
	return err
}

const (
	mostNodes = 10_000
	day       = 24 * time.Hour
)

func within(key string, value controller.Duration, least, most time.Duration) error {
	if low, high := controller.Duration(least), controller.Duration(most); value < low || value > high {
		return fmt.Errorf("%s is %s: it must be from %s to %s", key, value, low, high)
	}
	return nil
}

// NextTick returns the first time after now at which the cluster is planned.
func (c Cluster) NextTick(now time.Time) (time.Time, error) {
	if c.Cron == "" {
		return now.Truncate(c.Grid()).Add(c.Grid()), nil
	}
	// The parser panics on some of these prefixes.
	if strings.Contains(c.Cron, "TZ=") {
		return time.Time{}, fmt.Errorf("cron is %q: put the zone in timezone", c.Cron)
	}
	schedule, err := cron.ParseStandard(c.Cron)
	if err != nil {
		return time.Time{}, fmt.Errorf("cron is %q: give five fields, such as \"*/10 * * * *\": %w", c.Cron, err)
	}
	zone, err := time.LoadLocation(c.TimeZone)
	if err != nil {
		return time.Time{}, err
	}
	next := schedule.Next(now.In(zone))
	if next.IsZero() {
		return next, fmt.Errorf("cron is %q, which never comes: give a time that exists", c.Cron)
	}
	return next.UTC(), nil
}
