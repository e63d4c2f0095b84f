package rows

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

const sadfHeader = "# hostname;interval;timestamp;"

// LocalZone stands in a time for a zone's name that does not tell the offset. sadf prints
// the winter name all year, so its EST may be four hours behind UTC or five.
const LocalZone = "LOCAL"

// sadf reads the output of `sadf -d`, in which each activity has its own header. It emits
// the busy share of all CPUs together.
func sadf(text io.Reader, emit func(Row) error) error {
	const host, interval, stamp = 0, 1, 2
	names := []string{"hostname", "timestamp", "100 - %idle"}
	cpu, idle, found := -1, -1, false
	lines := newTable(text)
	lines.delimiter = ";"
	err := lines.each(func(row Row) error {
		if strings.HasPrefix(row.Cell(host), "#") {
			cpu, idle = slices.Index(row.Cells, "CPU"), slices.Index(row.Cells, "%idle")
			return nil
		}
		restart := row.Cell(interval) == "-1"
		if idle < 0 || restart || row.Cell(cpu) != "-1" && row.Cell(cpu) != "all" {
			return nil
		}
		busy := row.Cell(idle)
		if share, err := strconv.ParseFloat(strings.Replace(busy, ",", ".", 1), 64); err == nil {
			busy = strconv.FormatFloat(100-share, 'f', 2, 64)
		}
		at := row.Cell(stamp)
		if parts := strings.Fields(at); len(parts) == 3 && parts[2] != "UTC" {
			at = parts[0] + " " + parts[1] + " " + LocalZone
		}
		found = true
		return emit(Row{Cells: []string{row.Cell(host), at, busy}, Line: row.Line, Names: names})
	})
	if err == nil && !found {
		return refusal.Because("the sadf output has no rows for all CPUs together").Fix("export it with sadf -d FILE -- -u")
	}
	return err
}
