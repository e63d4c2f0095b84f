package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/catalog"
)

type forecastJSON struct {
	Model  string             `json:"model"`
	Notes  []string           `json:"notes,omitempty"`
	Levels []float64          `json:"levels"`
	Steps  []forecastStepJSON `json:"steps"`
}

type forecastStepJSON struct {
	Time      time.Time `json:"time"`
	Quantiles []float64 `json:"quantiles"`
}

func writeForecast(out io.Writer, format outputFormat, forecast forecasters.Forecast, model *catalog.Model) error {
	switch format {
	case formatJSON:
		doc := forecastJSON{Model: model.Spec().Model, Notes: model.Explain(), Levels: forecast.Levels}
		for i, row := range forecast.Values {
			doc.Steps = append(doc.Steps, forecastStepJSON{Time: forecast.Time(i).UTC(), Quantiles: row})
		}
		return json.NewEncoder(out).Encode(doc)
	case formatCSV:
		buffered := bufio.NewWriter(out)
		fmt.Fprintln(buffered, forecastHeader(forecast.Levels, ","))
		for i := range forecast.Values {
			fmt.Fprintln(buffered, forecastRow(forecast, i, ",", -1))
		}
		return buffered.Flush()
	default:
		table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
		fmt.Fprintln(table, forecastHeader(forecast.Levels, "\t")+"\t")
		decimals := decimalsFor(forecast.Quantile(0, 0.99))
		for i := range forecast.Values {
			fmt.Fprintln(table, forecastRow(forecast, i, "\t", decimals)+"\t")
		}
		return table.Flush()
	}
}

func forecastHeader(levels []float64, separator string) string {
	cells := []string{"time"}
	for _, level := range levels {
		cells = append(cells, "q"+strconv.FormatFloat(level, 'f', -1, 64))
	}
	return strings.Join(cells, separator)
}

// forecastRow writes step i with so many decimals; with -1, as many as read back the same number.
func forecastRow(forecast forecasters.Forecast, i int, separator string, decimals int) string {
	cells := []string{forecast.Time(i).UTC().Format(time.RFC3339)}
	for _, value := range forecast.Values[i] {
		cells = append(cells, strconv.FormatFloat(value, 'f', decimals, 64))
	}
	return strings.Join(cells, separator)
}

// decimalsFor returns the decimals that show four digits of a number of this size.
func decimalsFor(size float64) int {
	if !(size > 0) {
		return 0
	}
	return min(max(3-int(math.Floor(math.Log10(size))), 0), 9)
}
