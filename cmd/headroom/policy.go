package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/lp"
)

// policyFlags change a policy: the default one, a stored cluster's, or that of a file.
type policyFlags struct {
	file    string
	current int
	// given holds the value of each flag. Only those on the command line count.
	given         controller.Policy
	maxOut, maxIn int
	changeCost    float64
}

// policyFile is what --policy reads and recommend writes.
type policyFile struct {
	Policy controller.Policy `yaml:"policy"`
}

func (f *policyFlags) register(cmd *cobra.Command, strategies string) {
	flags, p, usual := cmd.Flags(), &f.given, controller.DefaultPolicy()
	flags.StringVar(&f.file, "policy", "", "YAML file with a policy, which may hold schedules; flags override it")
	flags.Float64Var(&p.Capacity, "capacity", usual.Capacity, "demand that fills one node")
	flags.Float64Var(&p.Target, "target", usual.Target, "utilisation to stay under")
	flags.StringVar((*string)(&p.Strategy), "strategy", string(usual.Strategy), strategies)
	flags.Float64Var(&p.Quantile, "quantile", usual.Quantile, "quantile level of the robust strategy")
	flags.Float64SliceVar(&p.Levels, "levels", nil, "quantile levels of the adaptive strategy (default 0.9,0.95)")
	flags.Float64SliceVar(&p.Thresholds, "thresholds", nil, "uncertainty at which each further level takes over (default: fitted)")
	flags.IntVar(&f.current, "current", 0, "nodes now (default: as many as are needed)")
	flags.IntVar(&p.Min, "min", usual.Min, "fewest nodes")
	flags.IntVar(&p.Max, "max", usual.Max, "most nodes")
	flags.IntVar(&f.maxOut, "max-out", 0, "most nodes added per step (default: no limit)")
	flags.IntVar(&f.maxIn, "max-in", 0, "most nodes removed per step (default: no limit)")
	flags.DurationVar((*time.Duration)(&p.Lead), "lead", time.Duration(usual.Lead), "time until a new node serves")
	flags.DurationVar((*time.Duration)(&p.Hold), "hold", time.Duration(usual.Hold), "wait before scaling in")
	flags.Float64Var(&f.changeCost, "change-cost", 0, fmt.Sprintf("node-steps charged per node added or removed (default: the steps in %g minutes)", usual.ChangeCostAt(time.Minute)))
}

// apply returns policy, changed by the policy file and then by the flags. It is not yet validated.
func (f *policyFlags) apply(cmd *cobra.Command, policy controller.Policy) (controller.Policy, error) {
	changed := cmd.Flags().Changed
	if f.current < 0 || f.current > lp.MaxNodes {
		return policy, fmt.Errorf("--current is %d: it must be from 0 to %d", f.current, lp.MaxNodes)
	}
	policy, err := readPolicy(f.file, policy)
	// The settings of a strategy choose it, unless --strategy names another.
	switch {
	case changed("levels") || changed("thresholds"):
		policy.Strategy = controller.Adaptive
	case changed("quantile"):
		policy.Strategy = controller.Robust
	}
	override(changed("capacity"), &policy.Capacity, f.given.Capacity)
	override(changed("target"), &policy.Target, f.given.Target)
	override(changed("strategy"), &policy.Strategy, f.given.Strategy)
	override(changed("quantile"), &policy.Quantile, f.given.Quantile)
	override(changed("levels"), &policy.Levels, f.given.Levels)
	override(changed("thresholds"), &policy.Thresholds, f.given.Thresholds)
	override(changed("min"), &policy.Min, f.given.Min)
	override(changed("max"), &policy.Max, f.given.Max)
	override(changed("max-out"), &policy.MaxOut, &f.maxOut)
	override(changed("max-in"), &policy.MaxIn, &f.maxIn)
	override(changed("lead"), &policy.Lead, f.given.Lead)
	override(changed("hold"), &policy.Hold, f.given.Hold)
	override(changed("change-cost"), &policy.ChangeCost, &f.changeCost)
	return policy, err
}

func override[T any](given bool, setting *T, value T) {
	if given {
		*setting = value
	}
}

// currentNodes returns --current, or -1 if it was not given.
func (f *policyFlags) currentNodes(cmd *cobra.Command) int {
	if cmd.Flags().Changed("current") {
		return f.current
	}
	return -1
}

// blame names the flag or the file that a policy's wrong setting came from. Other errors pass.
func (f *policyFlags) blame(cmd *cobra.Command, err error) error {
	var wrong *controller.PolicyError
	if !errors.As(err, &wrong) {
		return err
	}
	if flag := strings.ReplaceAll(wrong.Field, "_", "-"); cmd.Flags().Changed(flag) || f.file == "" {
		return fmt.Errorf("--%s %s", flag, wrong.Problem)
	}
	return fmt.Errorf("%s: %w", f.file, err)
}

func readPolicy(path string, base controller.Policy) (controller.Policy, error) {
	if path == "" {
		return base, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return base, fmt.Errorf("--policy: %w", err)
	}
	doc := policyFile{Policy: base}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err = decoder.Decode(&doc); errors.Is(err, io.EOF) {
		err = errors.New("the file is empty")
	}
	if err != nil {
		problem := strings.NewReplacer("yaml: unmarshal errors:\n  ", "", "\n  ", "; ", "not found in type controller.Policy", "is unknown",
			"not found in type controller.Schedule", "is unknown", "not found in type main.policyFile", "is unknown").Replace(err.Error())
		return base, fmt.Errorf("%s: %s (it should hold a 'policy:' block, as 'headroom recommend' prints)", path, problem)
	}
	if err := config.CheckWholeNumbers[policyFile](text); err != nil {
		return base, fmt.Errorf("%s: %w", path, err)
	}
	return doc.Policy, nil
}
