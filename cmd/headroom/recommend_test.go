package main

import (
	"strings"
	"testing"
)

func TestARecommendationCanBeUsedAsAPolicy(t *testing.T) {
	out, _ := planningRun(t, waveHistory(5), "recommend - --model seasonal --max-under 0.05 --min 4 --node-price 1", "")
	for _, want := range []string{"The goal held.", "less than a fixed fleet", "\npolicy:\n", "  min: 4\n"} {
		if !strings.Contains(out, want) {
			t.Errorf("%q is not in\n%s", want, out)
		}
	}
	plan, _ := planningRun(t, waveHistory(5), "plan - --model seasonal --format json --policy "+writePolicyFile(t, out), "")
	if nodes := plannedNodes(t, plan); nodes[0] != 4 {
		t.Errorf("under the recommended policy the plan is %v", nodes)
	}
}

func TestRecommendRefusesWhatItCannotAnswer(t *testing.T) {
	planningRun(t, waveHistory(2), "recommend - --model seasonal", "four days or more")
	planningRun(t, waveHistory(4), "recommend - --model seasonal --max-under 5", "such as 0.01 for 1%")
	planningRun(t, waveHistory(4), "recommend - --model seasonal --max 2", "no policy meets the goal")
}
