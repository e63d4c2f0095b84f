package store

import (
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
)

// State is what the loop remembers of a cluster from one pass to the next.
type State struct {
	// Nodes is the count that the provider last reported, at SeenAt. It has been watched since Since.
	Nodes  int       `json:"nodes"`
	SeenAt time.Time `json:"seen_at,omitzero"`
	Since  time.Time `json:"since,omitzero"`
	// Assumed is the count of a cluster that nothing reports one for: the latest advice.
	Assumed int `json:"assumed,omitempty"`

	UnreachableSince time.Time `json:"unreachable_since,omitzero"`
	SuspectSince     time.Time `json:"suspect_since,omitzero"`

	// Out and In keep trouble in one direction from blocking the other.
	Out Backoff `json:"out,omitzero"`
	In  Backoff `json:"in,omitzero"`
	// Rejected is the latest proposal that a person turned down.
	Rejected Rejection `json:"rejected,omitzero"`
	// Startups holds how long the latest scale-outs took, oldest first.
	Startups []controller.Duration `json:"startups,omitempty"`
}

// Backoff returns the back-off for a change from one count to another.
func (s *State) Backoff(from, to int) *Backoff {
	if to > from {
		return &s.Out
	}
	return &s.In
}

// Backoff is a wait after failures in a row.
type Backoff struct {
	Failures int       `json:"failures"`
	Until    time.Time `json:"until"`
	Message  string    `json:"message"`
	// Definite is set once a change was refused or failed, as opposed to a call that went unanswered.
	Definite bool `json:"definite,omitempty"`
	// Refused is the count that was refused last, if any.
	Refused *int `json:"refused,omitempty"`
}

// Rejection keeps a change from being proposed again at once.
type Rejection struct {
	From   int       `json:"from"`
	To     int       `json:"to"`
	Author string    `json:"author"`
	Until  time.Time `json:"until"`
}

// Report is what the latest pass found.
type Report struct {
	Time     time.Time `json:"time"`
	Decision Decision  `json:"decision"`
	// Summary says what was decided and done, and why.
	Summary string `json:"summary"`
	// Next is the first change of the latest plan.
	Next     *PlannedChange `json:"next,omitempty"`
	Model    ModelReport    `json:"model"`
	Accuracy Accuracy       `json:"accuracy"`
	// Historical marks a cluster whose history ended long ago. Its plan starts there, and is never acted on.
	Historical bool `json:"historical"`
}

// Outcome is what came of a decision.
type Outcome string

// The outcomes.
const (
	NoChange  Outcome = "no_change"
	Requested Outcome = "requested"
	Proposed  Outcome = "proposed"
	Observed  Outcome = "observed"
	Paused    Outcome = "paused"
	Waiting   Outcome = "waiting"
)

// Counter says where a cluster's count comes from.
type Counter string

// The counters, best first.
const (
	ByProvider   Counter = "provider"
	BySettings   Counter = "settings"
	BySamples    Counter = "samples"
	ByAssumption Counter = "assumption"
)

// Decision is a controller's decision with the loop's own inputs, and what came of it.
type Decision struct {
	controller.Decision
	Outcome Outcome     `json:"outcome" enum:"no_change,requested,proposed,observed,paused,waiting"`
	Trigger string      `json:"trigger" enum:"tick,check"`
	Mode    config.Mode `json:"mode"`
	// Revision names the settings that were in force.
	Revision  int64   `json:"revision"`
	CountedBy Counter `json:"counted_by" enum:"provider,settings,samples,assumption"`
	// Ready is known only from a provider.
	Ready int                 `json:"ready,omitempty"`
	Model string              `json:"model,omitempty"`
	Lead  controller.Duration `json:"lead"`
}

// PlannedChange is a step at which a plan changes the count.
type PlannedChange struct {
	Time   time.Time `json:"time"`
	From   int       `json:"from"`
	To     int       `json:"to"`
	Reason string    `json:"reason"`
}

// ModelReport says which model forecasts, and how far the cluster's own is.
type ModelReport struct {
	// Serving is empty if there is no forecast.
	Serving   string    `json:"serving,omitempty"`
	State     string    `json:"state" enum:"ready,training,short_history,failed"`
	Summary   string    `json:"summary"`
	TrainedAt time.Time `json:"trained_at,omitzero"`
	// HistorySteps counts the measured steps, and NeededSteps those that a model still waits for.
	HistorySteps int `json:"history_steps"`
	NeededSteps  int `json:"needed_steps,omitempty"`
}

// Accuracy compares what was forecast for each step as it began with what came.
type Accuracy struct {
	Steps int `json:"steps"`
	// Coverage is the share of steps at or under the 0.9 quantile.
	Coverage float64 `json:"coverage"`
	// Error is the median's absolute error, as a share of demand.
	Error float64 `json:"error"`
}
