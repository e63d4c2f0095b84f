package series_test

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/headroomdb/headroom/series"
)

// forms each hold the totals 10.5, 20 and 30 in the three steps from start.
var forms = map[string]string{
	"clean":               "timestamp,value\n@0,10.5\n@1,20\n@2,30\n",
	"no header":           "@0,10.5\n@1,20\n@2,30",
	"title, no header":    "CPU report,\n@0,10.5\n@1,20\n@2,30",
	"old Mac":             "timestamp,value\r@0,10.5\r@1,20\r@2,30\r",
	"sep line":            "\ufeffsep=;\r\n\"Time\";\"CPU\"\r\nTime,CPU\r\n\"@0\";10,5\r\n\"@1\";20\r\n\"@2\";30\r\n",
	"padding":             " TIME , \"Value\" ,\n@0 , \"10.5 %\" ,\n\n,,\n  \n@1, 20%,\n@2, 30%,\n",
	"details above":       "Exported,2024-04-01 09:00\nPeriod,600\n\ntime,cpu\nUTC,%\n@0,10.5\n@1,20\n@2,30\nTotal,60.5\nAverage,20.2\n",
	"details, time last":  "Exported,2024-04-01 09:00\ncpu,time\n10.5,@0\n20,@1\n30,@2\n",
	"joined files":        "time,cpu\n@0,10.5\n@1,20\n\ufefftime,cpu\n@1,20\n@2,30\n",
	"cut short":           "time,cpu\n@0,10.5\n@1,20\n@2,30\n2024-03-15T12:3",
	"unsorted":            "time,cpu\n@2,30\n@0,10.5\n@1,15\n@1,25\n",
	"notes":               "time,cpu,label,note\n@0,10.5,0,\"a, \"\"b\"\"\nc\"\n@1,20,1,5\" disk\n@2,30,0,\"big\" job\n",
	"changing label":      "time,cpu,phase\n@0,10.5,calm\n@1,20,busy\n@2,30,calm\n",
	"pandas index":        ",time,usage\n0,@0,10.5\n1,@1,20\n2,@2,30\n",
	"date and clock":      "Date\tTime\tCPU\n15.03.2024\t12:00\t10,5\n15.03.2024\t12:10\t20\n15.03.2024\t12:20\t30\n",
	"start and end":       "end_time,start_time,cpu\n@1,@0,10.5\n@2,@1,20\n@3,@2,30\n",
	"time twice":          "epoch,time,cpu\n1710504000,@0,10.5\n1710504600,@1,20\n1710505200,@2,30\n",
	"serial days":         "Time,CPU\n45366.5,10.5\n45366.506944,20\n45366.513889,30\n",
	"stray from 1970":     "ts,value\n0,7\n1710504000,10.5\n1710504600,20\n1710505200,30\n",
	"strays at both ends": "time,cpu\n0001-01-01T00:00:00Z,7\n@0,10.5\n@1,20\n@2,30\n9999-12-31T00:00:00Z,7\n",
	"other metrics":       "time,mem_pct,cpu_pct,connections\n@0,1,10.5,5\n@1,1,20,5\n@2,1,30,5\n",
	"statistics":          "time,min_cpu,avg_cpu,max_cpu\n@0,1,10.5,50\n@1,1,20,50\n@2,1,30,50\n",
	"Markdown":            "```\n| time | cpu |\n|---|--:|\n| @0 | 10.5 |\n| @1 | 20 |\n| @2 | 30 |\n```\n",
	"psql": `           ts           | node | cpu
------------------------+------+------
 2024-03-15 13:00:00+01 | a    | 10.5
 2024-03-15 13:10:00+01 | a    |   20
 2024-03-15 13:20:00+01 | a    |   30
 2024-03-15 13:30:00+01 | a    |
(4 rows)

Time: 0.412 ms
`,

	"row per node":             "time,host,cpu\n@0,a,10\n@0,b,0.5\n@1,a,10\n@1,b,10\n@2,a,10\n@2,b,20\n",
	"numbered nodes":           "time,node_id,value\n@0,1,10\n@1,1,10\n@2,1,10\n@0,2,0.5\n@1,2,10\n@2,2,20\n",
	"nodes by any title":       "time,zone,Rechner,cpu\n@0,z,a,10\n@0,z,b,0.5\n@1,z,a,10\n@1,z,b,10\n@2,z,a,10\n@2,z,b,20\n",
	"nodes without a header":   "@0,a,10\n@0,b,0.5\n@1,a,10\n@1,b,10\n@2,a,10\n@2,b,20\n",
	"hosts with odd names":     "time,host,cpu\n@0,user-db,10\n@0,mem-1,0.5\n@1,user-db,10\n@1,mem-1,10\n@2,user-db,10\n@2,mem-1,20\n",
	"rows with totals":         "time,node,cpu\n@0,a,10.5\n@0,Total,10.5\n@1,a,20\n@1,Total,20\n@2,a,30\n@2,Total,30\n",
	"row per metric":           "time,node,metric,value\n@0,a,cpu,10.5\n@0,a,memory,9\n@1,a,cpu,20\n@1,a,memory,9\n@2,a,cpu,30\n@2,a,memory,9\n",
	"column per node":          "time,db-1,db-2,total\n@0,10,0.5,10.5\n@1,10,10,20\n@2,10,20,30\n",
	"columns by role":          "time,writer,reader\n@0,10,0.5\n@1,10,10\n@2,10,20\n",
	"columns of two metrics":   "time,n1_cpu,n1_mem,n2_cpu,n2_mem\n@0,10,7,0.5,7\n@1,10,7,10,7\n@2,10,7,20,7\n",
	"mean and count":           "time,avg_cpu,node_count\n@0,10.5,1\n@1,10,2\n@2,10,3\n",
	"value and count":          "time,nodes,cpu\n@0,1,10.5\n@1,2,10\n@2,3,10\n",
	"mean of a named database": "time,database,avg_cpu,nodes\n@0,shop,10.5,1\n@1,shop,10,2\n@2,shop,10,3\n",
	"total and count":          "time,total_cpu,nodes\n@0,10.5,1\n@1,20,2\n@2,30,3\n",

	"Grafana": `"Time","{instance=""10.0.0.1:9100""}","{instance=""10.0.0.2:9100""}"
2024-03-15 12:00:00,10%,0.500%
2024-03-15 12:10:00,10%,10%
2024-03-15 12:20:00,10%,20%`,
	"Grafana rows": "Series;Time;Value\ncpu(a=1,b=2);@0;10.5\ncpu(a=1,b=2);@1;20\ncpu(a=1,b=2);@2;30\n",
	"CloudWatch console": `Id,m1,m2
StatusCode,Complete,Complete
Messages,,
Full label,AWS/RDS DBInstanceIdentifier:shop-1 CPUUtilization,AWS/RDS DBInstanceIdentifier:shop-2 CPUUtilization
Label,shop-1,shop-2
2024/03/15 12:00:00,10,0.5
2024/03/15 12:10:00,10,10
2024/03/15 12:20:00,10,20`,
	"GetMetricData": `{"MetricDataResults":[
		{"Id":"m1","Label":"CPUUtilization","Timestamps":["@2","@1","@0"],"Values":[10,10,10],"StatusCode":"Complete"},
		{"Id":"m2","Label":"CPUUtilization","Timestamps":["@2","@1","@0"],"Values":[20,10,0.5],"StatusCode":"Complete"},
		{"Id":"m3","Label":"FreeableMemory","Timestamps":["@2","@1","@0"],"Values":[2e9,2e9,2e9],"StatusCode":"Complete"}],"Messages":[]}`,
	"GetMetricStatistics": `{"Label":"CPUUtilization","Datapoints":[
		{"Timestamp":"@1","Average":20,"Maximum":90,"Sum":200,"SampleCount":10,"Unit":"Percent"},
		{"Timestamp":"@0","Average":10.5,"Maximum":90,"Sum":105,"SampleCount":10,"Unit":"Percent"},
		{"Timestamp":"@2","Average":30,"Maximum":90,"Sum":300,"SampleCount":10,"Unit":"Percent"}]}`,
	"Prometheus": `{"status":"success","data":{"resultType":"matrix","result":[
		{"metric":{"instance":"a"},"values":[[1710504000,"10"],[1710504600.25,"10"],[1710505200,"10"],[1710505800,"NaN"]]},
		{"values":[[1710504000,"0.5"],[1710504600,"10"],[1710505200,"20"]],"metric":{"instance":"b"}}]}}`,
	"sadf": `# hostname;interval;timestamp;CPU;%user;%idle
db;600;2024-03-15 12:00:00 UTC;-1;9.00;89.50
db;600;2024-03-15 12:00:00 UTC;0;9.00;1.00
db;-1;2024-03-15 12:05:00 UTC;LINUX-RESTART	(4 CPU)
# hostname;interval;timestamp;runq-sz;plist-sz;ldavg-1
db;600;2024-03-15 12:00:00 UTC;-1;956;3.16
# hostname;interval;timestamp;CPU;%user;%idle
db;600;2024-03-15 12:10:00 UTC;-1;9,00;80,00
db;600;1710505200;-1;9.00;70.00`,
	"JSON Lines":       `{"time":"@0","cpu":10.5,"tags":[]}` + "\n" + `{"cpu":"20","time":"@1"}` + "\n\n" + `{"time":"@2","cpu":30,"ok":true}`,
	"nested JSON":      `{"ts":1710504000000,"host":{"name":"a"},"cpu":{"pct":10.5}} {"ts":1710504600000,"host":{"name":"a"},"cpu":{"pct":20}} {"ts":1710505200000,"host":{"name":"a"},"cpu":{"pct":30}}`,
	"JSON list":        `{"count":3,"samples":[{"time":"@0","value":10.5},{"time":"@1","value":20},{"time":"@2","value":30}]}`,
	"JSON from Python": "# cpu\n" + `[["@0",10.5],["@1",20],["@2",30],["@3",NaN],["@4",-Infinity],["@5",-1]] // "NaN"`,
	"JSON pairs":       `[["@0",10.5],["@1",20],["@2",30]]`,
	"not JSON yet":     "[time],[cpu]\n@0,10.5\n@1,20\n@2,30\n",
}

var formTotals = []float64{10.5, 20, 30}

func TestEveryFormReadsAlike(t *testing.T) {
	for name, text := range forms {
		t.Run(name, func(t *testing.T) {
			wantTotal(t, mustRead(t, stamps(text), series.Options{}), start, formTotals)
			wantTotal(t, mustRead(t, gzipped(stamps(text)), series.Options{}), start, formTotals)
			wantTotal(t, mustRead(t, encoded(t, utf16LE, stamps(text)), series.Options{}), start, formTotals)
		})
	}
}

var utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text)) // A bytes.Buffer cannot fail.
	_ = w.Close()
	return packed.String()
}

func encoded(t failer, to encoding.Encoding, text string) string {
	t.Helper()
	text, err := to.NewEncoder().String(text)
	if err != nil {
		t.Fatalf("encoding: %v", err)
	}
	return text
}

func TestCodePages(t *testing.T) {
	for name, c := range map[string]struct {
		encoding encoding.Encoding
		option   string
	}{"nœud": {charmap.Windows1252, ""}, "узел": {charmap.Windows1251, "cp1251"}} {
		text := encoded(t, c.encoding, stamps("time,node,cpu\n@0,"+name+",1\n@1,"+name+",2"))
		if got := mustRead(t, text, series.Options{Encoding: c.option}).Nodes[0].Name; got != name {
			t.Errorf("got node %q, want %q", got, name)
		}
	}
}

// workbook has a cover sheet, and formTotals on each of the other sheets, as dates and rounded percentages.
func workbook(t testing.TB, sheets ...string) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	file := excelize.NewFile()
	must(file.SetCellValue("Sheet1", "A1", "Capacity report"))
	percent, err := file.NewStyle(&excelize.Style{NumFmt: 9})
	must(err)
	for _, sheet := range sheets {
		_, err := file.NewSheet(sheet)
		must(err)
		must(file.SetSheetRow(sheet, "B2", &[]string{"When", "CPU"}))
		for i, total := range formTotals {
			must(file.SetSheetRow(sheet, "B"+string(rune('3'+i)), &[]any{step(i), total / 100}))
		}
		must(file.SetCellStyle(sheet, "C3", "C5", percent))
	}
	saved, err := file.WriteToBuffer()
	must(err)
	return saved.String()
}

func TestWorkbooks(t *testing.T) {
	wantTotal(t, mustRead(t, workbook(t, "CPU"), series.Options{}), start, formTotals)
	two := workbook(t, "March", "April")
	wantWords(t, refusal(t, two, series.Options{}).Error(), "March", "--sheet")
	wantWords(t, refusal(t, two, series.Options{Sheet: "May"}).Error(), "no sheet")
	wantWords(t, mustRead(t, two, series.Options{Sheet: "april"}).Summary, `sheet "April"`)
	wantWords(t, refusal(t, two[:len(two)/2], series.Options{}).Error(), "not a sound xlsx")
}

// The layout is judged from the first rows, which say nothing of a node that joins later.
func TestNodeThatFirstShowsLate(t *testing.T) {
	const steps, joins = 1500, 1200
	for name, form := range map[string]struct{ header, before, after string }{
		"column":   {"time,db-1,db-2\n", "@,60,\n", "@,30,30\n"},
		"JSON key": {"", `{"time":"@","db-1":60}` + "\n", `{"time":"@","db-1":30,"db-2":30}` + "\n"},
		"label":    {"time,phase,cpu\n", "@,calm,60\n", "@,peak,60\n"},
		"rows":     {"time,box,cpu\n", "@,a,60\n", "@,a,30\n@,b,30\n"},
	} {
		t.Run(name, func(t *testing.T) {
			text, want := form.header, make([]float64, steps)
			for i := range steps {
				row := form.before
				if i >= joins {
					row = form.after
				}
				text, want[i] = text+strings.ReplaceAll(row, "@", step(i).Format(time.RFC3339)), 60
			}
			wantTotal(t, mustRead(t, text, series.Options{}), start, want)
		})
	}
}
