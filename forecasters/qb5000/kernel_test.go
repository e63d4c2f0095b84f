package qb5000

import (
	"testing"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/synth"
)

func TestKernelRegressionForeseesASpikeThatFollowedTheSameSignsOnce(t *testing.T) {
	history := synth.Series(400, synth.Noisy(1, 0.01, func(time.Time) float64 { return 1 }))
	signs := []float64{1.2, 0.7, 1.4, 0.8}
	copy(history.Values[100:], append(signs, 1, 9))
	copy(history.Values[396:], signs)
	params := Defaults()
	params.Context, params.Steps = 8, 1
	model, err := New(forecasters.Config{Horizon: 3}, params)
	if err == nil {
		err = model.Fit(t.Context(), history)
	}
	if err != nil {
		t.Fatal(err)
	}
	f, err := model.Predict(t.Context(), history)
	if err != nil || f.Quantile(1, 0.5) < 8 || f.Quantile(0, 0.5) > 1.5 || f.Quantile(2, 0.5) > 1.5 {
		t.Errorf("got %v, %v; want a median near 9 at the second step alone", f.Values, err)
	}
}
