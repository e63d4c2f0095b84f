package loop

import (
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/synth"
)

// leap lets so many steps pass, with one total for each and no provider to ask.
func (w *world) leap(name string, steps int, load func(time.Time) float64) {
	w.Helper()
	for range steps {
		_, err := w.AddSamples(w.Context(), name, []controller.Sample{{Time: w.Now(), Value: load(w.Now())}})
		w.must(err)
		w.elapsed.Add(int64(synth.Step))
		w.settle()
	}
}

func TestAModelIsTrainedEarlyOnlyWhenItsErrorsGrow(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{load: 2, nodes: 4, mode: config.Observe, past: 6 * day, settings: func(c *config.Cluster) {
		c.Provider, c.CheckEvery, c.RetrainEvery = nil, c.Step, controller.Duration(30*day)
	}})
	drifts := func() int { return strings.Count(shop.trail(), "because its errors had grown") }
	zigzag := func(size float64) func(time.Time) float64 {
		return func(t time.Time) float64 { return 2 + size*float64(t.Minute()/10%2) }
	}
	w.settle()
	if w.leap("shop", 2*driftSteps, zigzag(0.05)); drifts() != 0 {
		t.Fatalf("it was trained on a steady load:\n%s", shop.trail())
	}
	if w.leap("shop", driftSteps, zigzag(3)); drifts() != 1 {
		t.Errorf("it was trained %d times for drift, want once:\n%s", drifts(), shop.trail())
	}
}

func TestATrainingThatEndsEveryServerIsTriedOnlyOnceAnHour(t *testing.T) {
	w := newWorld(t)
	shop := w.add(story{nodes: 4, load: 2.3, settings: func(c *config.Cluster) { c.CheckEvery = c.Step }})
	c, err := w.Cluster(t.Context(), "shop")
	w.must(err)
	crash := func(times int) {
		w.must(w.loop.control(t.Context(), c.ID))
		for range times {
			_, err := w.Store.ClaimTraining(t.Context(), c.ID, w.Now(), w.Now().Add(claimLength))
			w.must(err)
			w.advance()
		}
		w.settle()
	}
	wait := func() {
		for range 70 {
			w.advance()
		}
	}
	crash(mostLapses)
	if model := shop.status().Report.Model; model.State != modelFailed || model.Serving == "" {
		t.Fatalf("the model is %+v", model)
	}
	wait()
	crash(1)
	w.wantIn(shop.status().Report.Model.Summary, "vanished during 11 attempts")
	wait()
	if crash(0); shop.status().Report.Model.State != modelReady {
		t.Errorf("it was not trained in the end:\n%s", shop.trail())
	}
}
