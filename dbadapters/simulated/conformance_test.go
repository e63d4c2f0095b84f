package simulated_test

import (
	"testing"

	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
)

func TestConformance(t *testing.T) {
	conformance.Run(t, func(*testing.T) conformance.Provider {
		_, provider := conformance.Simulated()
		return provider
	})
}
