package series_test

import (
	"bufio"
	"io"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/headroomdb/headroom/series"
)

// BenchmarkRead streams ever more rows onto one grid, of 10 nodes and 10,000 steps.
// live-MB is the heap in use after the last row, and should not grow with the rows.
func BenchmarkRead(b *testing.B) {
	const nodes, steps = 10, 10_000
	for _, rows := range []int{100_000, 1_000_000, 10_000_000} {
		b.Run(strconv.Itoa(rows), func(b *testing.B) {
			var memory runtime.MemStats
			for b.Loop() {
				r, w := io.Pipe()
				go func() {
					err := writeRows(w, rows, nodes, steps*10*time.Minute/time.Duration(rows/nodes))
					runtime.GC()
					runtime.ReadMemStats(&memory)
					w.CloseWithError(err)
				}()
				if history, err := series.Read(r, series.Options{}); err != nil || history.Total.Observed() != steps {
					b.Fatal(history.Summary, err)
				}
			}
			b.ReportMetric(float64(memory.HeapAlloc)/1e6, "live-MB")
			b.ReportMetric(float64(rows*b.N)/b.Elapsed().Seconds(), "rows/s")
		})
	}
}

func writeRows(w io.Writer, rows, nodes int, every time.Duration) error {
	buffered := bufio.NewWriter(w)
	line := []byte("timestamp,node,value\n")
	for i := range rows {
		line = start.Add(time.Duration(i/nodes)*every).AppendFormat(line, time.RFC3339)
		line = strconv.AppendInt(append(line, ",db-"...), int64(i%nodes), 10)
		line = strconv.AppendInt(append(line, ','), int64(i%97), 10)
		if _, err := buffered.Write(append(line, ".25\n"...)); err != nil {
			return err
		}
		line = line[:0]
	}
	return buffered.Flush()
}
