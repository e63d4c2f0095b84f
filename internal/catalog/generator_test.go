package catalog_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/synth"
)

func untrainedGenerator(t *testing.T) string {
	shape, path := timegan.Shape{Features: 2, Layers: 1, Size: 4}, filepath.Join(t.TempDir(), "generator.bin")
	if err := os.WriteFile(path, must(timegan.Encode(shape, must(timegan.New(nn.OnCPU, shape, 1).Weights()))), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAPostTrainedNetworkServesOnlyIfItIsBetter(t *testing.T) {
	t.Parallel()
	history, outcomes := coarse(12, synth.Wave), map[bool]int{}
	for _, c := range []struct{ model, params string }{
		{"tft", ""}, {"deepar", "samples=10"}, {"daf", "samples=10 diffusion=2"}, {"wgan", ""}, {"qb5000", ""},
		// This one learns the wave so well that the generator can only harm it.
		{"gru", "steps=1000 rate=0.02"},
	} {
		spec := quick(c.model, catalog.NoCalibration)
		spec.Params = append(spec.Params, strings.Fields(c.params)...)
		plain := must(fitted(t, spec, history).Predict(t.Context(), history))
		spec.Generator = untrainedGenerator(t)
		saved := must(fitted(t, spec, history).MarshalBinary())
		// Only training needs the file.
		if err := os.Remove(spec.Generator); err != nil {
			t.Fatal(err)
		}
		model := must(catalog.Load(saved))
		sentence := strings.Join(model.Explain(), " ")
		kept := strings.Contains(sentence, "also learned")
		outcomes[kept]++
		if same := reflect.DeepEqual(must(model.Predict(t.Context(), history)), plain); same == kept || !strings.Contains(sentence, "held-out loss") {
			t.Errorf("%v: the forecast is the plain one: %t, but %q", c, same, sentence)
		}
		if err := model.Fit(t.Context(), history); err == nil || !strings.Contains(err.Error(), "does not exist") {
			t.Errorf("%v without its generator: %v", c, err)
		}
	}
	if len(outcomes) != 2 {
		t.Errorf("the cases cover only one outcome: %v", outcomes)
	}
}

func TestAGeneratorNeedsANetwork(t *testing.T) {
	spec := catalog.Spec{Model: "seasonal", Horizon: horizon, Generator: untrainedGenerator(t)}
	if _, err := catalog.New(spec, nil); err == nil || !strings.Contains(err.Error(), "has no network") {
		t.Errorf("got %v", err)
	}
	spec.Model = "auto"
	if sentence := fitted(t, spec, wave(2)).PostTraining(); !strings.Contains(sentence, "no network was trained") {
		t.Errorf("got %q", sentence)
	}
}
