package providers

import (
	"testing"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

func TestASimulationLastsAsLongAsItsSettingsAndResumesAfterARestart(t *testing.T) {
	c := store.Cluster{ID: 1, Settings: config.Cluster{Provider: &config.Provider{Simulated: &config.Simulated{Nodes: 2}}}}
	registry := new(Registry)
	want := func(nodes int) {
		t.Helper()
		if status, err := registry.Target(c).Status(t.Context()); err != nil || status.Requested != nodes {
			t.Errorf("got %+v (%v), want %d nodes", status, err, nodes)
		}
	}
	if err := registry.Target(c).Scale(t.Context(), dbadapters.Request{Nodes: 5}); err != nil {
		t.Fatal(err)
	}
	want(5)
	c.Settings.Provider = &config.Provider{Simulated: &config.Simulated{Nodes: 3}}
	want(3)
	registry, c.State.Nodes = new(Registry), 7
	want(7)
}
