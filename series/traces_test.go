package series_test

import (
	"cmp"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/series"
)

// trace returns a file of public data, which the repository does not hold.
func trace(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(traces(t), name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func traces(t *testing.T) string {
	t.Helper()
	dir := cmp.Or(os.Getenv("HEADROOM_TRACES"), "../../shared/traces")
	if _, err := os.Stat(dir); err != nil {
		t.Skip("no public traces: set HEADROOM_TRACES to their folder")
	}
	return dir
}

func TestCleanTracesComeThroughExactly(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(traces(t), "panel", "*.csv"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no panel traces: %v", err)
	}
	for _, path := range paths {
		text := trace(t, filepath.Join("panel", filepath.Base(path)))
		total, rows := mustRead(t, text, series.Options{}).Total, strings.Fields(text)[1:]
		for i, row := range rows {
			stamp, number, _ := strings.Cut(row, ",")
			at, _ := time.Parse(time.RFC3339, stamp)
			want, _ := strconv.ParseFloat(number, 64)
			index := total.Index(at)
			if total.At(index) != want || i == 0 && !total.Start.Equal(at) || i == len(rows)-1 && index != total.Len()-1 {
				t.Fatalf("%s: %s became step %d of %d, with %v", path, row, index, total.Len(), total.At(index))
			}
		}
		if total.Observed() != len(rows) {
			t.Errorf("%s: %d steps from %d rows", path, total.Observed(), len(rows))
		}
	}
}

// The panel's traces were resampled from these files independently, to seven digits.
func TestPublishedFilesMatchTheirCleanForm(t *testing.T) {
	for published, clean := range map[string]string{"mongo-01": "mongo_app1", "input0": "crane_00", "rds_cpu_utilization_e47b3b": "rds_e47b3b"} {
		got := mustRead(t, trace(t, "as-published/"+published+".csv"), series.Options{}).Total
		want := mustRead(t, trace(t, "panel/"+clean+".csv"), series.Options{}).Total
		if !got.Start.Equal(want.Start) || got.Len() != want.Len() {
			t.Fatalf("%s: %d steps from %s, want %d from %s", published, got.Len(), got.Start, want.Len(), want.Start)
		}
		for i, v := range want.Values {
			if !(got.Values[i] >= v*(1-1e-6) && got.Values[i] <= v*(1+1e-6)) {
				t.Fatalf("%s: step %d is %v, want %v", published, i, got.Values[i], v)
			}
		}
	}
}

func TestRealExports(t *testing.T) {
	for name, c := range map[string]struct {
		refused, start string
		cure           series.Options
		first          float64
	}{
		"as-published/api-01.csv":                       {start: "2017-11-01T00:00:00Z", first: 49.6747222222222},
		"exports/cloudwatch-get-metric-data.json":       {start: "2023-12-15T23:20:00Z", first: 13.02521708695145},
		"exports/cloudwatch-get-metric-statistics.json": {start: "2014-04-08T23:10:00Z", first: 46.88},
		"exports/prometheus-query-range.json":           {start: "2022-01-11T08:20:00Z", first: 32 + 65},
		"exports/sadf-d-cpu-queue.txt":                  {start: "2019-04-18T13:20:00Z", first: 100 - (82.88+95.31+71.68+75.90)/4},
		"exports/sadf-d-localtime.txt":                  {"--timezone", "2019-04-18T13:20:00Z", series.Options{TimeZone: "America/New_York"}, 100 - (82.88+95.31)/2},
		"exports/grafana-2016-series-as-rows.csv":       {"", "2016-05-19T11:36:30Z", series.Options{Step: 15 * time.Second}, 8.266666666666667},
		"exports/grafana-2019-excel-columns.csv":        {"--value-column", "2019-01-15T12:10:00Z", series.Options{ValueColumns: []string{"*boiler*"}}, 39},
	} {
		t.Run(name, func(t *testing.T) {
			if c.refused != "" {
				wantWords(t, refusal(t, trace(t, name), series.Options{}).Error(), c.refused)
			}
			if total := mustRead(t, trace(t, name), c.cure).Total; total.Start.Format(time.RFC3339) != c.start || !near(total.Values[0], c.first) {
				t.Errorf("starts with %v at %s, want %v at %s", total.Values[0], total.Start, c.first, c.start)
			}
		})
	}
	wantWords(t, refusal(t, trace(t, "exports/prometheus-query-range-nan.json"), series.Options{}).Error(), "NaN")
}
