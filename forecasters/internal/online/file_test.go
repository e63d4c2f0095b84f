package online

import (
	"reflect"
	"testing"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/linear"
	"github.com/headroomdb/headroom/forecasters/seasonal"
	"github.com/headroomdb/headroom/internal/synth"
)

func TestASavedLedgerFollowsItsMembersByName(t *testing.T) {
	config, history := forecasters.Config{Horizon: 12}, synth.Series(2*synth.PerDay, synth.Noisy(1, 0.1, synth.Wave))
	profile := Member{"profile", func(c forecasters.Config) (forecasters.Forecaster, error) { return seasonal.New(c), nil }}
	regression := Member{"regression", func(c forecasters.Config) (forecasters.Forecaster, error) { return linear.New(c, linear.Defaults()) }}
	saved := New("mix", config, Conformal, profile, regression)
	if err := saved.Fit(t.Context(), history); err != nil {
		t.Fatal(err)
	}
	data, _ := saved.MarshalBinary()
	loaded := New("mix", config, Conformal, regression, Member{"newcomer", profile.New}, profile)
	if err := loaded.UnmarshalBinary(data); err != nil {
		t.Fatal(err)
	}
	var both int
	for n, was := range saved.state.Ledger {
		is := loaded.state.Ledger[n]
		if got, want := []rows{is.of(0), is.of(1), is.of(2)}, []rows{was.of(1), nil, was.of(0)}; !reflect.DeepEqual(got, want) {
			t.Fatalf("entry %d holds %v, want %v", n, got, want)
		}
		if was.of(1) != nil && !reflect.DeepEqual(was.of(0), was.of(1)) {
			both++
		}
	}
	if both == 0 {
		t.Error("no entry had two different forecasts")
	}
}
