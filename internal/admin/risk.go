package admin

import (
	"fmt"
	"slices"
	"strings"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// Level grades a cluster's risk.
type Level string

// A cluster is AtRisk if it may lack nodes, and needs Attention if a person should look at it. One
// that is Idle has no live data, so there is nothing to judge.
const (
	AtRisk    Level = "at_risk"
	Attention Level = "attention"
	Healthy   Level = "healthy"
	Idle      Level = "idle"
)

// Levels lists them, worst first.
func Levels() []Level { return []Level{AtRisk, Attention, Healthy, Idle} }

// Risk is the worst that can be said of a cluster.
type Risk struct {
	Level Level  `json:"level" enum:"at_risk,attention,healthy,idle"`
	Cause string `json:"cause,omitempty" doc:"In a few words."`
}

var alertCauses = map[alerts.Kind]string{
	alerts.Shortfall: "Shortfall ahead", alerts.StaleData: "Data is stale", alerts.OperationFailed: "A change failed",
	alerts.OperationStuck: "A change is stuck", alerts.Unreachable: "Provider unreachable",
}

// judge may read only what store.ClusterOutlines gives.
func (s Status) judge() Risk {
	historical := s.Report != nil && s.Report.Historical
	// An imported history is no cause for alarm, unless Headroom is meant to act on the cluster.
	if historical && s.Mode == config.Observe {
		return Risk{Idle, "History only"}
	}
	grave := func(a store.Alert) bool { return a.Kind != alerts.ApprovalNeeded && a.Kind != alerts.LostCalibration }
	if i := slices.IndexFunc(s.Alerts, grave); i >= 0 {
		if cause, known := alertCauses[s.Alerts[i].Kind]; known {
			return Risk{AtRisk, cause}
		}
		words := strings.ReplaceAll(string(s.Alerts[i].Kind), "_", " ")
		return Risk{AtRisk, strings.ToUpper(words[:1]) + words[1:]}
	}
	switch {
	case s.Overdue:
		return Risk{AtRisk, "Control is overdue"}
	case historical:
		return Risk{AtRisk, alertCauses[alerts.StaleData]}
	case s.Operation != nil && s.Operation.State == store.OpProposed && s.Operation.To > s.Operation.From:
		return Risk{AtRisk, "Scale-out awaits approval"}
	case s.Operation != nil && s.Operation.State == store.OpProposed:
		return Risk{Attention, "Scale-in awaits approval"}
	case s.LastSample.IsZero():
		return Risk{Idle, "No data yet"}
	case s.Report == nil:
		return Risk{Idle, "First plan on its way"}
	}
	switch d := s.Report.Decision; {
	case d.Nodes > d.Current && d.CountedBy != store.ByAssumption && (d.Outcome == store.Observed || d.Outcome == store.Paused):
		return Risk{AtRisk, fmt.Sprintf("Needs %d nodes, has %d", d.Nodes, d.Current)}
	case s.Pause != nil:
		return Risk{Attention, "Paused"}
	case s.Pin != nil:
		return Risk{Attention, fmt.Sprint("Pinned at ", s.Pin.Nodes)}
	case d.Basis == controller.Inaccurate:
		return Risk{Attention, "Forecast is off"}
	case d.Basis != controller.Predictive:
		return Risk{Attention, "No forecast yet"}
	}
	return Risk{Level: Healthy}
}
