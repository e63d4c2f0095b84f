package admin

import (
	"fmt"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
)

// Desired is a count for another autoscaler to carry out.
type Desired struct {
	Nodes     int       `json:"nodes"`
	DecidedAt time.Time `json:"decided_at"`
	Reason    string    `json:"reason"`
}

// Desired returns the latest decision, or why another autoscaler should keep what it has.
func (s Status) Desired() (Desired, error) {
	var why string
	switch {
	case s.Mode != config.Observe:
		why = fmt.Sprintf("it is in %s mode, where Headroom changes the nodes itself", s.Mode)
	case s.Pause != nil:
		why = "it is paused"
	case s.Report == nil || s.Overdue:
		why = "no server has decided for it lately"
	case s.Report.Historical || s.Report.Decision.Data == controller.Missing || s.Report.Decision.Data == controller.Stale:
		why = "it has no fresh data"
	default:
		return Desired{Nodes: s.Report.Decision.Nodes, DecidedAt: s.Report.Time, Reason: s.Report.Decision.Reason}, nil
	}
	return Desired{}, fmt.Errorf("%q has no count to carry out: %s", s.Name, why)
}
