package series_test

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/headroomdb/headroom/series"
)

func TestBadInputNamesCauseAndCure(t *testing.T) {
	for name, c := range map[string]struct{ input, cause, cure string }{
		"empty":             {"", "no rows", "export"},
		"header only":       {"timestamp,value\n", "no rows", "export"},
		"empty psql result": {" ts | cpu\n----+-----\n(0 rows)\n", "no rows", "export"},
		"empty reply":       {`{"status":"success","data":{"resultType":"matrix","result":[]}}`, "no rows", "export"},
		"one row":           {"timestamp,value\n@0,1\n", "only one row", "longer span"},
		"one instant":       {"time,node,cpu\n@0,a,1\n@0,b,1\n", "same time", "longer span"},
		"text":              {"timestamp,value\n@0,1\n@1,high\n@2,3\n", `line 3: "high" in column "value" is not a number`, "correct"},
		"only text":         {"timestamp,value\n@0,low\n@1,high\n", `line 2: "low"`, "correct"},
		"all NaN":           {"timestamp,value\n@0,NaN\n@1,NaN\n", "no row has a usable value", "check the query"},
		"wrong date":        {"time,cpu\n@0,1\n@1,1\n2024-02-30T00:00:00Z,2\n", "line 4", "write it like"},
		"wrong first time":  {"time,cpu\nnoon,1\n@1,1\n@2,2\n", `line 2: "noon"`, "write it like"},
		"word for a time":   {"time,cpu\n@0,1\nsoon,1\n@2,2\n", `line 3: "soon"`, "write it like"},
		"no times":          {"step,cpu\n1,5\n2,6\n", "no column holds a date", "write times like"},
		"spaces":            {"time cpu\n@0 1\n@1 2\n", "no column holds a date", "commas"},
		"no values":         {"time\n@0\n@1\n", "no column holds CPU use", "add one"},
		"bare comma":        {"time,cpu\n@0,1,5\n@1,2,5\n", "3 cells", "quotes"},
		"open quote":        {"time,cpu,note\n@0,1,\"x\n@1,2,\n@2,3,\n", "line 2: a quote", "close"},
		"mixed marks":       {"time;cpu\n@0;1,5\n@1;2.5\n", `"2.5"`, "alike"},
		"mixed date orders": {"time,cpu\n13/01/2024 00:00,1\n01/14/2024 00:00,2\n", "line 3", "--date-order"},
		"second table":      {"time,cpu\n@0,1\n@1,2\ntime,memory\n@2,900\n", "second header", "one table"},
		"binary":            {"\x28\xb5\x2f\xfd\x04\x01\x02\x03", "not text", "CSV"},
		"web page":          {"<!DOCTYPE html><title>Sign in</title>", "HTML", "export"},
		"cut gzip":          {gzipped(stamps(forms["clean"]))[:40], "cut short", "again"},
		"cut JSON":          {`[{"time":"@0","cpu":1},{"time":"@1","cpu":1}`, "cut short", "again"},
		"Prometheus error":  {`{"status":"error","errorType":"bad_data","error":"x"}`, "bad_data", "query"},
		"counter": {`{"data":{"result":[{"metric":{"__name__":"cpu_seconds_total"},"values":[` +
			lines(20, func(i int) string { return fmt.Sprintf(`[%d,"%d"],`, step(i).Unix(), i) }) + `[1810504000,"99"]]}]}}`, "counter", "rate()"},
	} {
		t.Run(name, func(t *testing.T) {
			wantWords(t, refusal(t, stamps(c.input), series.Options{}).Error(), c.cause, c.cure)
		})
	}
}

func TestAmbiguityIsRefusedAndTheNamedOptionCuresIt(t *testing.T) {
	type options = series.Options
	values := func(names ...string) options { return options{ValueColumns: names} }
	march2 := time.Date(2024, 3, 2, 12, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct {
		input, flag string
		cure        options
		from        time.Time
		want        []float64
	}{
		"day or month":     {"t,cpu\n02/03/2024 12:00,1\n02/03/2024 12:10,2", "--date-order", options{DateOrder: "dmy"}, march2, []float64{1, 2}},
		"year first":       {"t,cpu\n24/03/01 23:50,1\n24/03/02 00:00,2", "--date-order", options{DateOrder: "ymd"}, march2.Add(-730 * time.Minute), []float64{1, 2}},
		"thousands comma":  {"t,cpu\n@0,\"1,234\"\n@1,987", "--decimal", options{Decimal: "point"}, start, []float64{1234, 987}},
		"thousands point":  {"t;cpu\n@0;1.234\n@1;987", "--decimal", options{Decimal: "comma"}, start, []float64{1234, 987}},
		"unlike columns":   {"t,red,green\n@0,1,2\n@1,3,4", "--value-column", values("*"), start, []float64{3, 7}},
		"an odd node out":  {"t,db-1,db-2,reports\n@0,1,2,3\n@1,3,4,5", "--value-column", values("DB-*", "4"), start, []float64{6, 12}},
		"nodes and more":   {"t,db1,db2,cpu\n@0,1,2,9\n@1,3,4,9", "--value-column", values("db*"), start, []float64{3, 7}},
		"parts of CPU":     {"t,cpu_user,cpu_system\n@0,1,2\n@1,3,4", "--value-column", values("cpu_user"), start, []float64{1, 3}},
		"idle":             {"t,cpu_idle\n@0,1\n@1,3", "--value-column", values("cpu_idle"), start, []float64{1, 3}},
		"untitled columns": {"@0,1,2\n@1,3,4", "--value-column", values("3"), start, []float64{2, 4}},
		"unlike series":    {"series,t,value\ncpu user,@0,1\ncpu idle,@0,9\ncpu user,@1,2\ncpu idle,@1,8", "--value-column", values("*user"), start, []float64{1, 2}},
		"two times":        {"seen,sent,cpu\n@0,@4,1\n@1,@5,2", "--time-column", options{TimeColumn: "sent"}, step(4), []float64{1, 2}},
		"hidden nodes":     {"t,shard,cpu\n@0,1,1\n@0,2,2\n@1,1,3\n@1,2,4", "--node-column", options{NodeColumn: "shard"}, start, []float64{3, 7}},
		"repeats":          {"t,cpu\n@0,1\n@0,2\n@1,3\n@1,4", "--node-column", options{NodeColumn: "none"}, start, []float64{1.5, 3.5}},
		"two clusters":     {"t,cluster,cpu\n@0,a,1\n@0,b,2\n@1,a,3\n@1,b,4", "--node-column", options{NodeColumn: "cluster"}, start, []float64{3, 7}},
		"mean or total":    {"t,cpu,nodes\n@0,90,2\n@1,150,2", "--node-count-column", options{NodeCountColumn: "none"}, start, []float64{90, 150}},
		"count of what":    {"t,avg_cpu,count\n@0,9,2\n@1,5,3", "--node-count-column", options{NodeCountColumn: "count"}, start, []float64{18, 15}},
		"zone name":        {"t,cpu\n2024-03-15 17:30 IST,1\n2024-03-15 17:40 IST,2", "--timezone", options{TimeZone: "Asia/Kolkata"}, start, []float64{1, 2}},
		"sadf local time": {"# hostname;interval;timestamp;CPU;%idle\nh;600;2024-03-15 08:00:00 EST;-1;99\nh;600;2024-03-15 08:10:00 EST;-1;98",
			"--timezone", options{TimeZone: "America/New_York"}, start, []float64{1, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			wantWords(t, refusal(t, stamps(c.input), options{}).Error(), c.flag)
			wantTotal(t, mustRead(t, stamps(c.input), c.cure), c.from, c.want)
		})
	}
}

func TestBadOptions(t *testing.T) {
	for flag, options := range map[string]series.Options{
		"--step": {Step: time.Millisecond}, "--timezone": {TimeZone: "Mars"}, "--date-order": {DateOrder: "x"},
		"--decimal": {Decimal: "x"}, "--encoding": {Encoding: "x"}, "--node-count ": {NodeCount: -1},
		"--time-column": {TimeColumn: "value"}, "--node-column": {NodeColumn: "x"}, "--value-column": {ValueColumns: []string{"x"}},
		"not both": {NodeCount: 2, NodeCountColumn: "n"},
	} {
		wantWords(t, refusal(t, stamps(forms["clean"]), options).Error(), flag)
	}
}

func lines(n int, line func(i int) string) string {
	var text strings.Builder
	for i := range n {
		text.WriteString(line(i))
	}
	return text.String()
}

func TestLimits(t *testing.T) {
	for cause, input := range map[string]string{
		"longer than 1 MiB": stamps("time,cpu\n@0,1\n@1,") + strings.Repeat("1", 2<<20),
		"16384 columns":     strings.Repeat("a,", 20_000),
		"10000 nodes":       "time,node,cpu\n" + lines(10_001, func(i int) string { return fmt.Sprintf("1710504000,n%d,1\n", i) }),
		"20 years":          "time,cpu\n" + lines(30, func(i int) string { return fmt.Sprintf("%d-01-01,1\n", 2000+i) }),
		"nodes times steps": "time,node,cpu\n" + lines(400, func(i int) string { return fmt.Sprintf("%d,n%d,1\n", step(i*300).Unix(), i%200) }),
		"expands":           gzipped(stamps("time,cpu\n@0,1\n") + strings.Repeat(strings.Repeat(" ", 999)+"\n", 20_000)),
		"nested":            strings.Repeat("[", 100),
		"one JSON value":    `{"time":"` + strings.Repeat("x", 70<<20),
	} {
		refused := refusal(t, input, series.Options{})
		if wantWords(t, refused.Error(), cause); !refused.TooLarge() {
			t.Errorf("%v is not marked too large", refused)
		}
	}
}

func TestStrayStampAllocatesNoGrid(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	history := mustRead(t, forms["stray from 1970"], series.Options{})
	runtime.ReadMemStats(&after)
	// Fifty years of steps would take 21 MB.
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 2<<20 {
		t.Errorf("allocated %d bytes", allocated)
	}
	wantWords(t, history.Summary, "dropped 1 value (a stray time")
}

func TestReaderFailureIsNotMistakenForTheEnd(t *testing.T) {
	broken := errors.New("connection lost")
	long := "time,cpu\n" + lines(9000, func(i int) string { return fmt.Sprintf("%d,%d\n", step(i).Unix(), i) })
	jsonLines := lines(9000, func(i int) string { return fmt.Sprintf(`{"time":%d,"cpu":1}`, step(i).Unix()) })
	for _, input := range []string{"", stamps(forms["clean"]), long, gzipped(long), jsonLines, workbook(t, "CPU")} {
		_, err := series.Read(io.MultiReader(strings.NewReader(input), iotest.ErrReader(broken)), series.Options{})
		if !errors.Is(err, broken) {
			t.Errorf("after %d bytes: got %v", len(input), err)
		}
	}
}
