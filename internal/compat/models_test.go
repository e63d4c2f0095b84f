package compat_test

import (
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/synth"
	"github.com/headroomdb/headroom/internal/testbed"
	"github.com/headroomdb/headroom/series"
)

// forecastTolerance is 0.1% of the mean demand. Processors round differently, by far less.
const forecastTolerance = 0.2

// demand returns generated load from 100 to 300, in whole numbers so that it packs well.
func demand(seed uint64) func(time.Time) float64 {
	load := synth.Noisy(seed, 0.04, synth.Wave)
	return func(t time.Time) float64 { return math.Round(100 * load(t)) }
}

func TestModelFiles(t *testing.T) {
	t.Parallel()
	compat.Each(t, recordModels, func(t *testing.T, r compat.Folder) {
		var history series.Series
		testbed.Must(t, json.Unmarshal(r.Read(t, "models/history.json.gz"), &history))
		files, err := os.ReadDir(r.Path("models"))
		testbed.Must(t, err)
		for _, file := range files {
			name, isForecast := strings.CutSuffix("models/"+file.Name(), ".forecast.json.gz")
			if !isForecast {
				continue
			}
			model, err := catalog.Load(r.Read(t, name+".bin.gz"))
			if err != nil {
				t.Errorf("%s: %v", name, err)
				continue
			}
			r.Compare(t, name+".forecast.json.gz", forecast(t, model, history), forecastTolerance)
		}
	})
}

func forecast(t *testing.T, model *catalog.Model, history series.Series) []byte {
	forecast, err := model.Predict(t.Context(), history)
	testbed.Must(t, err)
	return compat.JSON(t, forecast)
}

// recordModels saves each model, small and briefly trained, and one under each calibration.
func recordModels(t *testing.T, r compat.Folder) {
	history := synth.Series(3*synth.PerDay, demand(1))
	r.Write(t, "models/history.json.gz", compat.JSON(t, history))
	specs := map[string]catalog.Spec{
		"linear-padded":    {Model: "linear", Calibration: catalog.Padding},
		"mlp-uncalibrated": {Model: "mlp", Calibration: catalog.NoCalibration},
	}
	for _, name := range catalog.Names() {
		specs[name] = catalog.Spec{Model: name}
	}
	for name, spec := range specs {
		spec.Horizon, spec.Seed, spec.TimeZone = 12, 1, "Europe/Prague"
		spec.Exclude = []catalog.Period{{From: history.Time(30), To: history.Time(36)}}
		params, err := catalog.Hyperparameters(spec)
		testbed.Must(t, err)
		for _, param := range params {
			switch {
			case param.Name == "steps":
				spec.Params = append(spec.Params, "steps=60")
			// tft keeps its size, to show that a file does not depend on the defaults of the release that reads it.
			case param.Name == "size" && name != "tft":
				spec.Params = append(spec.Params, "size=8")
			}
		}
		model, err := catalog.New(spec, nil)
		testbed.Must(t, err)
		testbed.Must(t, model.Fit(t.Context(), history))
		// The forecast comes from the model that was trained, so a file that loses something fails at once.
		r.Write(t, "models/"+name+".forecast.json.gz", forecast(t, model, history))
		data, err := model.MarshalBinary()
		testbed.Must(t, err)
		r.Write(t, "models/"+name+".bin.gz", data)
	}
}
