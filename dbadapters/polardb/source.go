package polardb

import (
	"context"
	"encoding/json"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
)

// longestSpan is the most that the service gives by the minute.
const longestSpan = 24 * time.Hour

type source struct{ Config }

// NewSource returns the CPU percentage of each present reader, by the minute.
func NewSource(config Config) dbadapters.Source { return source{config} }

func (s source) Samples(ctx context.Context, from, to time.Time) (samples []dbadapters.Sample, err error) {
	found, err := s.describe(ctx)
	if err != nil {
		return nil, err
	}
	for _, n := range found.Nodes {
		if !n.reader() || n.State == "Creating" || n.State == "Deleting" {
			continue
		}
		for start := from; start.Before(to); {
			end := start.Truncate(time.Minute).Add(longestSpan)
			if to.Before(end) {
				end = to
			}
			if samples, err = s.add(ctx, samples, n.ID, start, end); err != nil {
				return nil, err
			}
			start = end
		}
	}
	return samples, nil
}

type performance struct {
	Keys struct {
		Items []struct {
			Metric string `json:"MetricName"`
			Points struct {
				List []struct {
					Value     json.RawMessage
					Timestamp int64
				} `json:"PerformanceItemValue"`
			}
		} `json:"PerformanceItem"`
	} `json:"PerformanceKeys"`
}

func (s source) add(ctx context.Context, samples []dbadapters.Sample, id string, from, to time.Time) ([]dbadapters.Sample, error) {
	const layout = "2006-01-02T15:04Z"
	var answer performance
	err := s.call(ctx, "DescribeDBNodePerformance", url.Values{
		"DBClusterId": {s.Cluster}, "DBNodeId": {id}, "Interval": {"60"},
		// Asked for alone, CPU comes by the second from some clusters.
		"Key":       {"PolarDBCPU,PolarDBMemory"},
		"StartTime": {from.UTC().Format(layout)}, "EndTime": {to.Add(time.Minute - 1).UTC().Format(layout)},
	}, &answer)
	if err != nil {
		return nil, err
	}
	for _, item := range answer.Keys.Items {
		// These are the names in the editions for MySQL and for PostgreSQL.
		if item.Metric != "cpu_ratio" && item.Metric != "cpu_total" {
			continue
		}
		for _, point := range item.Points.List {
			// The API's reference shows values with and without quotes, and times in milliseconds and in seconds.
			value, err := strconv.ParseFloat(strings.Trim(string(point.Value), `"`), 64)
			t := time.UnixMilli(point.Timestamp).UTC()
			if t.Year() < 2000 {
				t = time.Unix(point.Timestamp, 0).UTC()
			}
			if err == nil && !math.IsNaN(value) && !t.Before(from) && t.Before(to) {
				samples = append(samples, dbadapters.Sample{Node: id, Time: t, Value: value})
			}
		}
		break
	}
	return samples, nil
}
