package studies

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/backtest/scaling"
	"github.com/headroomdb/headroom/series"
)

// Replay is how scalers fared on the last part of a history.
type Replay struct {
	Model    string              `json:"model,omitempty"`
	From     time.Time           `json:"from"`
	To       time.Time           `json:"to"`
	Step     controller.Duration `json:"step"`
	Capacity float64             `json:"capacity"`
	Target   float64             `json:"target"`
	Demand   []*float64          `json:"demand" doc:"One for each step; null is a gap."`
	Scalers  []Timeline          `json:"scalers" doc:"Headroom comes first."`
}

// Timeline is a scaler's result, with the count that it requested at each step.
type Timeline struct {
	scaling.Result
	Nodes []int `json:"nodes"`
}

// NewReplay joins what scaling.Replay's Run and Score returned.
func NewReplay(r scaling.Replay, model string, results []scaling.Result, timelines [][]int) Replay {
	replay := Replay{
		Model: model, From: r.History.Time(r.From).UTC(), To: r.History.End().UTC(), Step: controller.Duration(r.History.Step),
		Capacity: r.Policy.Capacity, Target: r.Policy.Target, Demand: make([]*float64, r.History.Len()-r.From),
	}
	for i, value := range r.History.Values[r.From:] {
		if !math.IsNaN(value) {
			replay.Demand[i] = &value
		}
	}
	for i, result := range results {
		replay.Scalers = append(replay.Scalers, Timeline{result, timelines[i]})
	}
	return replay
}

// History returns the demand that was replayed.
func (r Replay) History() series.Series {
	history := series.Series{Start: r.From, Step: time.Duration(r.Step), Values: make([]float64, len(r.Demand))}
	for i, value := range r.Demand {
		if history.Values[i] = math.NaN(); value != nil {
			history.Values[i] = *value
		}
	}
	return history
}

// Comparison is how forecasters fared on the last part of a history.
type Comparison struct {
	From      time.Time    `json:"from"`
	To        time.Time    `json:"to"`
	Forecasts int          `json:"forecasts" doc:"Those of each model."`
	Models    []ModelScore `json:"models" doc:"The best comes first."`
	LeftOut   []string     `json:"left_out,omitempty" doc:"Why each model that has no score has none."`
}

// ModelScore is one forecaster's part in a Comparison.
type ModelScore struct {
	Model string `json:"model"`
	accuracy.Scores
	TrainingSeconds float64 `json:"training_seconds"`
}

// Add scores a model's run, and puts it in its place.
func (c *Comparison) Add(model string, history series.Series, run accuracy.Run) {
	c.From, c.To, c.Forecasts = run.Forecasts[0].Start.UTC(), history.End().UTC(), len(run.Forecasts)
	c.Models = append(c.Models, ModelScore{model, accuracy.Score(history, run.Forecasts, run.Forecasts[0].Len()), run.Training.Seconds()})
	slices.SortStableFunc(c.Models, func(a, b ModelScore) int { return cmp.Compare(a.MeanWQL, b.MeanWQL) })
}
