package main

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/headroomdb/headroom/internal/compat"
)

// commandTree returns a command and all below it.
func commandTree(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		all = append(all, commandTree(child)...)
	}
	return all
}

// wantEveryCommandWith fails for a command that has a flag, and that none of the command lines runs.
func wantEveryCommandWith(t *testing.T, flag string, lines []string) {
	t.Helper()
	for _, cmd := range commandTree(newRootCommand()) {
		runs := func(line string) bool { return strings.HasPrefix("headroom "+line+" ", cmd.CommandPath()+" ") }
		if cmd.Flags().Lookup(flag) != nil && !slices.ContainsFunc(lines, runs) {
			t.Errorf("'%s' has --%s: add a command line for it to this test", cmd.CommandPath(), flag)
		}
	}
}

func TestCompatibleCommandsAndFlags(t *testing.T) {
	t.Parallel()
	var lines []string
	for _, cmd := range commandTree(newRootCommand()) {
		path := cmd.CommandPath()
		lines = append(lines, path)
		for count := range 4 {
			if cmd.Args != nil && cmd.ValidateArgs(make([]string, count)) == nil {
				lines = append(lines, fmt.Sprintf("%s takes %d arguments", path, count))
			}
		}
		describe := func(flag *pflag.Flag) {
			name := path + " --" + flag.Name
			if lines = append(lines, name+" "+flag.Value.Type()); flag.Shorthand != "" {
				lines = append(lines, name+" is also -"+flag.Shorthand)
			}
			// The author is whoever runs the command.
			if flag.Name != "author" {
				lines = append(lines, fmt.Sprintf("%s default %q", name, flag.DefValue))
			}
		}
		cmd.InitDefaultVersionFlag()
		cmd.InheritedFlags().VisitAll(describe)
		cmd.LocalFlags().VisitAll(describe)
	}
	compat.Keep(t, "commands", lines)
}

// formatted holds a command line for each shape of output. The flags fill the fields that may be left out.
var formatted = []string{
	"forecast HISTORY --horizon 6 --param neural=false",
	"plan HISTORY --horizon 6 --model seasonal",
	"backtest forecast HISTORY --horizon 6 --param neural=false --out OUT",
	"backtest scaling HISTORY --horizon 6 --model seasonal --node-price 1 --out OUT",
	"recommend LONG --step 1h --horizon 6 --model seasonal",
	"tune LONG --step 1h --horizon 6 --model linear --trials 2",
	"federate simulate HISTORY HISTORY --rounds 1 --local-steps 1 --epochs 1",
	// A day is too short for a network with this horizon, so none is trained.
	"federate simulate HISTORY HISTORY --rounds 1 --local-steps 1 --cold-start 24h --horizon 80",
	"check crm --config CONFIG --database-url DATABASE",
	"status --database-url DATABASE",
	"status shop --database-url DATABASE",
	"audit --database-url DATABASE",
	"token list --database-url DATABASE",
}

func TestCompatibleOutputs(t *testing.T) {
	t.Parallel()
	wantEveryCommandWith(t, "format", formatted)
	address := runningDatabase(t)
	out := filepath.Join(t.TempDir(), "out.csv")
	paths := strings.NewReplacer("HISTORY", siteFile(t, waveHistory(2)), "LONG", siteFile(t, waveHistory(8)), "OUT", out, "DATABASE", address,
		"CONFIG", siteFile(t, "clusters: [{name: crm, provider: {simulated: {nodes: 2}}}]"))
	output := func(line string) string {
		text, _ := planningRun(t, "", paths.Replace(line), "")
		return text
	}
	for _, line := range []string{"import HISTORY --cluster shop", "pause shop --for 1h --reason upgrade", "pin shop 3 --for 1h", "token create ada --role admin --for 1h"} {
		output(line + " --database-url DATABASE")
	}

	var lines []string
	columns := func(subject, text string) {
		for i, name := range must(csv.NewReader(strings.NewReader(text)).Read()) {
			lines = append(lines, fmt.Sprintf("%s column %02d %s", subject, i+1, name))
		}
	}
	for _, line := range formatted {
		subject, _, _ := strings.Cut(line, " --")
		if strings.Contains(line, "--cold-start") {
			subject += " --cold-start"
		}
		subject = strings.NewReplacer("HISTORY", "FILE", "LONG", "FILE", "shop", "CLUSTER", "crm", "CLUSTER").Replace(subject)
		lines = append(lines, compat.Shape(t, subject+": json", []byte(output(line+" --format json")))...)
		// recommend has no CSV, and that of one cluster's status has no columns.
		if subject != "recommend FILE" && subject != "status CLUSTER" {
			columns(subject+": csv", output(line+" --format csv"))
		}
		if strings.Contains(line, "OUT") {
			columns(subject+": --out", string(must(os.ReadFile(out))))
		}
	}
	// The best trial has no params if it is the first, which may differ between releases.
	compat.Keep(t, "outputs", slices.DeleteFunc(lines, func(line string) bool { return strings.Contains(line, ".best.params") }))
}
