package controller_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/lp"
)

const step = 10 * time.Minute

// at returns a time on Monday 6 January 2025.
func at(hour, minute int) time.Time {
	return time.Date(2025, time.January, 6, hour, minute, 0, 0, time.UTC)
}

// storyPolicy measures load in nodes' worth of CPU.
func storyPolicy() controller.Policy {
	p := controller.DefaultPolicy()
	p.Capacity, p.Min, p.Max = 1, 2, 10
	return p
}

// story is a cluster on a fake clock. Each minute its nodes report and Decide is asked. It keeps
// only what a store would, and builds each State anew, so every decision follows a restart.
type story struct {
	t      *testing.T
	now    time.Time
	policy controller.Policy
	fleet  controller.Fleet
	pin    *controller.Pin
	// forecast, if set, is the demand forecast for a time, at every level.
	forecast func(time.Time) float64

	samples  []controller.Sample
	expected []controller.Expectation
	last     controller.Decision
}

// newStory starts at 10:00, after an hour of steady load on so many nodes.
func newStory(t *testing.T, nodes int, load float64) *story {
	return newStoryAt(t, at(10, 0), nodes, load)
}

func newStoryAt(t *testing.T, start time.Time, nodes int, load float64) *story {
	s := &story{t: t, now: start.Add(-time.Hour), policy: storyPolicy()}
	s.fleet = controller.Fleet{Nodes: nodes, Since: s.now.Add(-time.Hour)}
	for range 60 {
		s.report(s.spread(load))
	}
	return s
}

// bothWays tells a story under reactive control, and again with a forecast of next to no demand.
func bothWays(t *testing.T, nodes int, load float64, tell func(t *testing.T, s *story)) {
	t.Run("no forecast", func(t *testing.T) { tell(t, newStory(t, nodes, load)) })
	t.Run("low forecast", func(t *testing.T) {
		s := newStory(t, nodes, load)
		s.forecast = constant(0.1)
		tell(t, s)
	})
}

func constant(demand float64) func(time.Time) float64 {
	return func(time.Time) float64 { return demand }
}

// spread shares load evenly among the ready nodes, none of which can pass 100%.
func (s *story) spread(load float64) []float64 {
	ready := s.fleet.Nodes
	for _, c := range s.fleet.Changes {
		if c.Ready.After(s.now) {
			ready = min(ready, c.From)
		}
	}
	return slices.Repeat([]float64{min(1, load/float64(ready))}, ready)
}

// report lets a minute pass in which each node has the use given.
func (s *story) report(uses []float64) {
	for i, use := range uses {
		s.samples = append(s.samples, controller.Sample{Time: s.now, Node: fmt.Sprint("node-", i), Value: use})
	}
	s.now = s.now.Add(time.Minute)
}

func (s *story) demand() controller.Demand {
	memory := 90 * time.Minute
	if s.forecast != nil {
		memory = s.policy.Memory(step)
	}
	from := max(0, slices.IndexFunc(s.samples, func(sample controller.Sample) bool { return s.now.Sub(sample.Time) <= memory }))
	return controller.Measure(s.now, step, s.samples[from:], s.fleet, s.policy)
}

// decide asks Decide, and carries out its answer.
func (s *story) decide() controller.Decision {
	s.t.Helper()
	state := controller.State{Policy: s.policy, Fleet: s.fleet, Demand: s.demand(), Expected: s.expected, Pin: s.pin, Solver: lp.Exact}
	if s.forecast != nil {
		state.Forecast = certain(s.now.Truncate(step), 72, s.forecast)
	}
	decision, err := controller.Decide(s.now, state)
	if _, encodeErr := json.Marshal(decision); err != nil || encodeErr != nil || decision.Reason == "" {
		s.t.Fatalf("at %s: got %+v, with errors %v and %v", s.now, decision, err, encodeErr)
	}
	if decision.Expected != nil {
		s.expected = append(s.expected, *decision.Expected)
	}
	s.change(decision.Nodes, false)
	s.last = decision
	return decision
}

func (s *story) change(to int, manual bool) {
	c := controller.Change{At: s.now, Ready: s.now, From: s.fleet.Nodes, To: to, Manual: manual}
	if to > c.From && !manual {
		c.Ready = s.now.Add(time.Duration(s.policy.Lead))
	}
	if to != c.From {
		s.fleet.Nodes, s.fleet.Changes = to, append(s.fleet.Changes, c)
	}
}

func (s *story) run(minutes int, load float64) {
	s.t.Helper()
	for range minutes {
		s.runNodes(1, s.spread(load)...)
	}
}

func (s *story) runNodes(minutes int, uses ...float64) {
	s.t.Helper()
	for range minutes {
		s.report(uses)
		s.decide()
	}
}

// wantChanges compares all changes so far with a list such as "10:01 6>7, 10:40 7>3".
func (s *story) wantChanges(want string) {
	s.t.Helper()
	var changes []string
	for _, c := range s.fleet.Changes {
		changes = append(changes, fmt.Sprintf("%s %d>%d", c.At.Format("15:04"), c.From, c.To))
	}
	if got := strings.Join(changes, ", "); got != want {
		s.t.Errorf("at %s the changes are %q, want %q; the last reason was: %s", s.now.Format("15:04"), got, want, s.last.Reason)
	}
}

func (s *story) wantLast(data controller.Quality, reason string) {
	s.t.Helper()
	if said := s.last.Reason + "; " + strings.Join(s.last.Warnings, "; "); s.last.Data != data || !strings.Contains(said, reason) {
		s.t.Errorf("at %s the data is %s and the decision says %q; want %s and %q", s.now.Format("15:04"), s.last.Data, said, data, reason)
	}
}

// certain returns a forecast whose quantiles all equal demand.
func certain(start time.Time, steps int, demand func(time.Time) float64) forecasters.Forecast {
	f := forecasters.Forecast{Start: start, Step: step, Levels: []float64{0.1, 0.5, 0.9, 0.99}}
	for i := range steps {
		f.Values = append(f.Values, slices.Repeat([]float64{demand(f.Time(i))}, len(f.Levels)))
	}
	return f
}
