// Package limits holds the refusals that all targets share. It imports dbadapters.
package limits

import (
	"fmt"

	"github.com/headroomdb/headroom/dbadapters"
)

// Refuse returns a *dbadapters.RefusedError.
func Refuse(format string, args ...any) error {
	return &dbadapters.RefusedError{Message: fmt.Sprintf(format, args...)}
}

// Check refuses a change that the status rules out. A count that is out of bounds already may move towards them.
func Check(status dbadapters.Status, nodes int) error {
	change := nodes - status.Requested
	switch {
	case nodes < 0, change < 0 && nodes < status.Fewest:
		return Refuse("the count cannot go under %d, given the writer, the nodes that Headroom did not create and the provider's own floor", status.Fewest)
	case change > 0 && status.Most > 0 && nodes > status.Most:
		return Refuse("the count cannot go over %d", status.Most)
	case status.Stride > 0 && max(change, -change) > status.Stride:
		return Refuse("one request can change the count by at most %d", status.Stride)
	}
	return nil
}
