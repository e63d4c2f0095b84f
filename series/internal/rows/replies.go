package rows

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

const cloudWatchFormat = "CloudWatch JSON"

// literal is a JSON string or number, as text.
type literal string

func (l *literal) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, (*string)(l))
	}
	*l = literal(data)
	return nil
}

// prometheusSeries is one element of the result of query or query_range.
type prometheusSeries struct {
	Metric map[string]string
	Values [][2]literal
	Value  *[2]literal
}

func (w *jsonWalk) prometheus() error {
	w.source.Format = "Prometheus JSON"
	for w.decoder.More() {
		var series prometheusSeries
		if err := w.decoder.Decode(&series); err != nil {
			return err
		}
		if series.Value != nil {
			series.Values = append(series.Values, *series.Value)
		}
		metric, name := series.Metric["__name__"], series.name()
		if strings.HasSuffix(metric, "_total") && series.onlyRises() {
			return refusal.Because("%s is a counter, which only ever rises", refusal.Quote(metric)).Fix("query its rate(), and export that")
		}
		for _, point := range series.Values {
			if err := w.row(field{"time", string(point[0])}, field{"series", name}, field{"metric", metric}, field{"value", string(point[1])}); err != nil {
				return err
			}
		}
	}
	return nil
}

// name is the value of the series' one label, or else all its labels.
func (s prometheusSeries) name() string {
	var pairs []string
	value := ""
	for _, label := range slices.Sorted(maps.Keys(s.Metric)) {
		if label != "__name__" {
			value = s.Metric[label]
			pairs = append(pairs, label+"="+value)
		}
	}
	if len(pairs) == 1 {
		return value
	}
	return strings.Join(pairs, ",")
}

// onlyRises reports whether there are enough values to tell, and they fall no more often than restarts explain.
func (s prometheusSeries) onlyRises() bool {
	rises, falls, previous := 0, 0, 0.0
	for _, point := range s.Values {
		value, err := strconv.ParseFloat(string(point[1]), 64)
		switch {
		case err != nil:
			continue
		case value > previous:
			rises++
		case value < previous:
			falls++
		}
		previous = value
	}
	return rises >= 10 && falls*20 < rises
}

// cloudWatchSeries is one element of the reply to GetMetricData.
type cloudWatchSeries struct {
	ID, Label, StatusCode string
	Timestamps, Values    []literal
}

func (w *jsonWalk) cloudWatch() error {
	w.source.Format = cloudWatchFormat
	for w.decoder.More() {
		var series cloudWatchSeries
		if err := w.decoder.Decode(&series); err != nil {
			return err
		}
		// Neither is unique alone: labels default to the metric's name, and a search shares its id.
		name := strings.TrimSpace(series.Label + " (" + series.ID + ")")
		switch {
		case len(series.Timestamps) != len(series.Values):
			return refusal.Because("%s has %d timestamps but %d values", refusal.Quote(name), len(series.Timestamps), len(series.Values)).Fix("export it again")
		case series.StatusCode == "Forbidden", series.StatusCode == "InternalError":
			return refusal.Because("CloudWatch answered %s for %s", series.StatusCode, refusal.Quote(name)).Fix("check the permissions, and export it again")
		case series.StatusCode == "PartialData":
			w.source.note("CloudWatch marks some data as partial")
		}
		for i, at := range series.Timestamps {
			if err := w.row(field{"Timestamps", string(at)}, field{"series", name}, field{"Values", string(series.Values[i])}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Source) note(text string) {
	if !slices.Contains(s.Notes, text) {
		s.Notes = append(s.Notes, text)
	}
}
