package simulate

import (
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/nn/nntest"
	"github.com/headroomdb/headroom/internal/synth"
)

func small() (Config, []History) {
	c := Defaults()
	c.Plan.Window, c.Plan.Rounds, c.Plan.Steps, c.Others = 9, 2, 5, []federated.Weighting{federated.BySize}
	c.Size, c.Rounds, c.Epochs, c.Rates, c.Pulls, c.Mus = 8, 3, 10, []float64{1e-7, 0.03}, []float64{100, 0.001}, []float64{0, 0.3}
	zigzag := synth.Series(600, synth.Wave)
	for i := range zigzag.Values {
		zigzag.Values[i] = float64(i % 2)
	}
	return c, []History{{Name: "wave", CPU: synth.Series(500, synth.Noisy(1, 0.01, synth.Wave))}, {Name: "zigzag", CPU: zigzag}}
}

func compare(t *testing.T, c Config, histories []History) Report {
	t.Helper()
	report, err := c.Compare(t.Context(), histories)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestEveryMethodIsTunedAndScoredOnAllSites(t *testing.T) {
	c, histories := small()
	r := compare(t, c, histories)
	wave, zigzag := r.Sites[0], r.Sites[1]
	if zigzag.Own.LastValue != 1 || math.Abs(r.RMSE.LastValue-(1+wave.Own.LastValue)/2) > 1e-12 {
		t.Errorf("the last value scores %g at the zigzag, and %g in all", zigzag.Own.LastValue, r.RMSE.LastValue)
	}
	if zigzag.Own.Local > 0.1 || wave.Own.Local > 0.1 || wave.RMSE.Local < 0.2 || r.RMSE.FedAvg > r.RMSE.Local {
		t.Errorf("a local model should know only its own site, and a shared one both: %+v", r)
	}
	if r.FedAvg.Rate != 0.03 || r.FedProx.Mu != 0.001 || wave.P3Forecast.Rate != 0.03 || wave.P3Forecast.Ratio < 1 {
		t.Errorf("validation chose %+v, %+v and %+v", r.FedAvg, r.FedProx, wave.P3Forecast)
	}
	for _, s := range r.Sites {
		if want := map[bool]float64{true: s.RMSE.P3Forecast, false: s.RMSE.Local}[s.Kept]; s.RMSE.Guarded != want {
			t.Errorf("the guarded model of %+v is the wrong one", s)
		}
	}
	if len(r.MMD[federated.BySize]) != 2 || slices.Equal(r.MMD[federated.BySize], r.MMD[federated.ByPatternDTW]) {
		t.Errorf("the MMD by round is %v", r.MMD)
	}
	if again := compare(t, c, histories); !reflect.DeepEqual(r, again) {
		t.Error("the same seed gave another report")
	}
}

func TestTheTestPartDecidesNothing(t *testing.T) {
	c, histories := small()
	before := compare(t, c, histories)
	for i := histories[0].testStart(); i < histories[0].CPU.Len(); i++ {
		histories[0].CPU.Values[i] *= 5
	}
	after := compare(t, c, histories)
	if after.Sites[0].Own == before.Sites[0].Own {
		t.Error("the test part is not scored")
	}
	for _, r := range []*Report{&before, &after} {
		r.Scores, r.Sites[0].Scores, r.Sites[1].RMSE = Scores{}, Scores{}, RMSE{}
	}
	if !reflect.DeepEqual(before, after) {
		t.Errorf("%+v became %+v", before, after)
	}
}

func TestASimulationWhoseDeviceFailsGivesTheReportOfTheCPU(t *testing.T) {
	c, histories := small()
	c.Rates, c.Epochs = c.Rates[1:], 1
	want, failure := compare(t, c, histories), nntest.UseFailing(t, nntest.Unplugged)
	failure.Downloads.Store(math.MaxInt64)
	compare(t, c, histories)
	all := math.MaxInt64 - failure.Downloads.Load()
	for _, downloads := range []int64{0, all / 2, all - 1} {
		failure.Downloads.Store(downloads)
		if got, warnings := compare(t, c, histories), failure.Warnings(); !reflect.DeepEqual(got, want) || len(warnings) != 1 {
			t.Errorf("after %d of %d downloads, the warnings are %q and the report is %+v", downloads, all, warnings, got)
		}
	}
}

func TestAColdStartOutlastsADeviceThatFails(t *testing.T) {
	c, histories := small()
	spec := catalog.Spec{Model: "gru", Params: []string{"steps=5", "batch=8", "context=12", "size=8"}, Calibration: catalog.NoCalibration, Horizon: 6, Seed: 1}
	coldStart := func() []ColdResult {
		results, err := c.ColdStart(t.Context(), histories, 48*time.Hour, []catalog.Spec{spec})
		if err != nil {
			t.Fatal(err)
		}
		return results
	}
	want, failure := coldStart(), nntest.UseFailing(t, nntest.Unplugged)
	if got := coldStart(); len(got) != 2 || !slices.Equal(got, want) || len(failure.Warnings()) == 0 {
		t.Errorf("got %+v, want %+v and a warning", got, want)
	}
}
