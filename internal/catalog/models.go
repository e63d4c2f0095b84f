package catalog

import (
	"fmt"
	"slices"
	"strings"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/arima"
	"github.com/headroomdb/headroom/forecasters/auto"
	"github.com/headroomdb/headroom/forecasters/daf"
	"github.com/headroomdb/headroom/forecasters/deepar"
	"github.com/headroomdb/headroom/forecasters/gru"
	"github.com/headroomdb/headroom/forecasters/linear"
	"github.com/headroomdb/headroom/forecasters/mlp"
	"github.com/headroomdb/headroom/forecasters/qb5000"
	"github.com/headroomdb/headroom/forecasters/seasonal"
	"github.com/headroomdb/headroom/forecasters/tft"
	"github.com/headroomdb/headroom/forecasters/wgan"
	"github.com/headroomdb/headroom/internal/hyper"
)

// Default is the model used when none is named, and Quick the one that trains in milliseconds.
const (
	Default = "auto"
	Quick   = "seasonal"
)

type constructor = func(forecasters.Config) (forecasters.Forecaster, error)

type entry struct {
	name string
	// configure applies settings to a preset.
	configure func(preset string, settings []string) ([]hyper.Param, constructor, error)
	// calibrated says that the model corrects itself.
	calibrated bool
	// statistical says that it holds no network.
	statistical bool
}

// Where no paper fixes a model's hyperparameters, or the defaults are the paper's, the two presets
// are the same.
var entries = []entry{
	{name: "auto", configure: presets(auto.New, auto.Defaults(), auto.Defaults()), calibrated: true},
	{name: "tft", configure: presets(tft.New, tft.Defaults(), tft.Paper())},
	{name: "tft-point", configure: presets(tft.New, point(tft.Defaults()), point(tft.Paper()))},
	{name: "deepar", configure: presets(deepar.New, deepar.Defaults(), deepar.Paper())},
	{name: "daf", configure: presets(daf.New, daf.Defaults(), daf.Paper())},
	{name: "wgan", configure: presets(wgan.New, wgan.Defaults(), wgan.Paper())},
	{name: "gru", configure: presets(gru.New, gru.Defaults(), gru.Paper())},
	{name: "mlp", configure: presets(mlp.New, mlp.Defaults(), mlp.Paper())},
	{name: "arima", configure: presets(arima.New, arima.Defaults(), arima.Defaults()), statistical: true},
	{name: "qb5000", configure: presets(qb5000.New, qb5000.Defaults(), qb5000.Defaults())},
	{name: "linear", configure: presets(linear.New, linear.Defaults(), linear.Defaults()), statistical: true},
	{name: "seasonal", configure: presets(newSeasonal, struct{}{}, struct{}{}), statistical: true},
}

func point(params tft.Params) tft.Params {
	params.Point = true
	return params
}

func newSeasonal(config forecasters.Config, _ struct{}) (forecasters.Forecaster, error) {
	return seasonal.New(config), nil
}

func presets[Params any](build func(forecasters.Config, Params) (forecasters.Forecaster, error), defaults, paper Params) func(string, []string) ([]hyper.Param, constructor, error) {
	return func(preset string, settings []string) ([]hyper.Param, constructor, error) {
		params := defaults
		if preset == "paper" {
			params = paper
		} else if preset != "" && preset != "default" {
			return nil, nil, fmt.Errorf("preset %q is unknown: choose default or paper", preset)
		}
		params, err := hyper.Set(params, settings)
		return hyper.List(params), func(config forecasters.Config) (forecasters.Forecaster, error) { return build(config, params) }, err
	}
}

// Names lists the models.
func Names() []string {
	var names []string
	for _, e := range entries {
		names = append(names, e.name)
	}
	return names
}

func find(name string) (entry, error) {
	i := slices.Index(Names(), name)
	if i < 0 {
		return entry{}, fmt.Errorf("model %q is unknown: choose from %s", name, strings.Join(Names(), ", "))
	}
	return entries[i], nil
}

// Hyperparameters returns those of the model that spec describes, with their values.
func Hyperparameters(spec Spec) ([]hyper.Param, error) {
	e, err := find(spec.Model)
	if err != nil {
		return nil, err
	}
	params, _, err := e.configure(spec.Preset, spec.Params)
	return params, err
}
