package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/headroomdb/headroom/internal/backtest/accuracy"
	"github.com/headroomdb/headroom/internal/catalog"
	"github.com/headroomdb/headroom/series"
)

type accuracyReport struct {
	From      time.Time            `json:"from"`
	To        time.Time            `json:"to"`
	Origins   int                  `json:"origins"`
	Models    []modelAccuracy      `json:"models"`
	LastValue accuracy.PointErrors `json:"last_value"`
}

type modelAccuracy struct {
	Model string `json:"model"`
	accuracy.Scores
	TrainingSeconds float64 `json:"training_seconds"`
	// ForecastSeconds is the mean per origin, with the model's catching up since the one before.
	ForecastSeconds float64           `json:"forecast_seconds"`
	Horizons        []horizonAccuracy `json:"horizons"`
	Notes           []string          `json:"notes,omitempty"`
}

// horizonAccuracy scores the first so many steps of each forecast.
type horizonAccuracy struct {
	Horizon int `json:"horizon"`
	accuracy.Scores
}

func (r *accuracyReport) add(model *catalog.Model, history series.Series, run accuracy.Run) {
	horizon := model.Spec().Horizon
	r.From, r.To, r.Origins = run.Forecasts[0].Start.UTC(), history.End().UTC(), len(run.Forecasts)
	r.LastValue = accuracy.LastValue(history, run.Forecasts, horizon)
	m := modelAccuracy{
		Model: model.Spec().Model, Scores: accuracy.Score(history, run.Forecasts, horizon), Notes: model.Explain(),
		TrainingSeconds: run.Training.Seconds(), ForecastSeconds: run.Forecasting.Seconds() / float64(r.Origins),
	}
	shorter := slices.DeleteFunc([]int{1, 6, 12, 36, 72}, func(steps int) bool { return steps >= horizon })
	for _, steps := range append(shorter, horizon) {
		m.Horizons = append(m.Horizons, horizonAccuracy{steps, accuracy.Score(history, run.Forecasts, steps)})
	}
	r.Models = append(r.Models, m)
}

func (r *accuracyReport) write(out io.Writer, format outputFormat) error {
	switch format {
	case formatJSON:
		return json.NewEncoder(out).Encode(r)
	case formatCSV:
		return csv.NewWriter(out).WriteAll(r.csvRows())
	}
	fmt.Fprintf(out, "Scored %d forecasts, from %s to %s.\n", r.Origins, r.From.Format(time.RFC3339), r.To.Format(time.RFC3339))
	for _, rows := range [][][]string{r.summaryRows(), r.levelRows(), r.horizonRows()} {
		fmt.Fprintln(out)
		if err := writeColumns(out, rows); err != nil {
			return err
		}
	}
	fmt.Fprintln(out, "\nwQL: weighted quantile loss; lower is better. Coverage should equal its level, and PICP 95%.")
	for _, m := range r.Models {
		for _, note := range m.Notes {
			fmt.Fprintln(out, note)
		}
	}
	return nil
}

// csvRows has a row for each model and horizon.
func (r *accuracyReport) csvRows() [][]string {
	header := []string{"model", "horizon", "mean_wql", "picp", "mse", "mae", "rmse", "mape", "training_seconds", "forecast_seconds"}
	for _, l := range r.Models[0].Levels {
		header = append(header, fmt.Sprint("wql_", l.Level), fmt.Sprint("coverage_", l.Level))
	}
	rows := [][]string{header}
	for _, m := range r.Models {
		for _, h := range m.Horizons {
			values := []float64{float64(h.Horizon), h.MeanWQL, h.PICP, h.MSE, h.MAE, h.RMSE, h.MAPE, m.TrainingSeconds, m.ForecastSeconds}
			for _, l := range h.Levels {
				values = append(values, l.WQL, l.Coverage)
			}
			row := []string{m.Model}
			for _, v := range values {
				row = append(row, strconv.FormatFloat(v, 'f', -1, 64))
			}
			rows = append(rows, row)
		}
	}
	return rows
}

func (r *accuracyReport) summaryRows() [][]string {
	points := func(e accuracy.PointErrors) []string {
		return []string{fmt.Sprintf("%.4g", e.MSE), fmt.Sprintf("%.4g", e.MAE), fmt.Sprintf("%.4g", e.RMSE), percent(e.MAPE)}
	}
	rows := [][]string{{"model", "mean wQL", "coverage 0.9", "PICP", "MSE", "MAE", "RMSE", "MAPE", "training", "a forecast"}}
	for _, m := range r.Models {
		rows = append(rows, slices.Concat(
			[]string{m.Model, fmt.Sprintf("%.4f", m.MeanWQL), percent(m.Level(0.9).Coverage), percent(m.PICP)}, points(m.PointErrors),
			[]string{fmt.Sprintf("%.2f s", m.TrainingSeconds), fmt.Sprintf("%.2f ms", 1000*m.ForecastSeconds)}))
	}
	return append(rows, slices.Concat([]string{"last value", "-", "-", "-"}, points(r.LastValue), []string{"-", "-"}))
}

func (r *accuracyReport) levelRows() [][]string {
	rows := [][]string{{"by level"}}
	for _, l := range r.Models[0].Levels {
		rows[0] = append(rows[0], fmt.Sprint(l.Level))
	}
	for _, m := range r.Models {
		losses, coverages := []string{m.Model + " wQL"}, []string{m.Model + " coverage"}
		for _, l := range m.Levels {
			losses, coverages = append(losses, fmt.Sprintf("%.4f", l.WQL)), append(coverages, fmt.Sprintf("%.3f", l.Coverage))
		}
		rows = append(rows, losses, coverages)
	}
	return rows
}

func (r *accuracyReport) horizonRows() [][]string {
	rows := [][]string{{"mean wQL by horizon"}}
	for _, h := range r.Models[0].Horizons {
		rows[0] = append(rows[0], strconv.Itoa(h.Horizon))
	}
	for _, m := range r.Models {
		row := []string{m.Model}
		for _, h := range m.Horizons {
			row = append(row, fmt.Sprintf("%.4f", h.MeanWQL))
		}
		rows = append(rows, row)
	}
	return rows
}
