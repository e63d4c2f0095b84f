package columns

import (
	"slices"
	"strconv"
	"strings"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
)

// column is what the sample shows of one column.
type column struct {
	title string
	name  name
	// titled is false when title was made up from the position.
	titled bool

	filled, numbers, clocks int
	times                   [cell.Calendar + 1]int
	first                   string
	varies                  bool
}

func (c *column) observe(text string) {
	if cell.IsMissing(text) {
		return
	}
	if c.filled++; c.filled == 1 {
		c.first = text
	}
	c.varies = c.varies || text != c.first
	c.times[cell.KindOf(text)]++
	if cell.IsNumber(text) {
		c.numbers++
	} else if cell.IsClock(text) {
		c.clocks++
	}
}

func (c *column) isNumeric() bool { return c.numbers > 0 && 2*c.numbers >= c.filled }

// kind returns how most of the column's cells spell a time.
func (c *column) kind() cell.Kind {
	for _, kind := range []cell.Kind{cell.Calendar, cell.Epoch, cell.Serial} {
		if 2*c.times[kind] > c.filled {
			return kind
		}
	}
	return cell.NoTime
}

func newColumn(title string, position int) column {
	if title == "" || title == untitled(position) {
		return column{title: untitled(position)}
	}
	return column{title: title, name: parseName(title), titled: true}
}

func untitled(position int) string { return "column " + strconv.Itoa(position+1) }

// findTable sets the columns, and returns the rows of the sample that hold a time.
func (l *Layout) findTable(sample []rows.Row) ([]rows.Row, error) {
	if len(sample) == 0 {
		return nil, NoRows()
	}
	anchor := mostTimes(sample)
	if anchor < 0 {
		return nil, noTimes(sample)
	}
	hasTime := func(row rows.Row) bool { return cell.KindOf(row.Cell(anchor)) != cell.NoTime }
	header := sample[len(sample)-1].Names
	if header == nil {
		l.FirstRow = firstDataRow(sample, anchor, hasTime)
		header = findHeader(sample[:l.FirstRow], anchor)
	}
	data := slices.DeleteFunc(slices.Clone(sample[l.FirstRow:]), func(row rows.Row) bool { return !hasTime(row) })
	width := len(header)
	if header == nil {
		width = len(data[len(data)/2].Cells)
	}
	for i := range max(width, anchor+1) {
		c := newColumn(rows.Row{Cells: header}.Cell(i), i)
		for _, row := range data {
			c.observe(row.Cell(i))
		}
		l.columns = append(l.columns, c)
	}
	return data, nil
}

// mostTimes returns the column that is surest to hold times, or -1.
func mostTimes(sample []rows.Row) int {
	var scores []int
	for _, row := range sample[:min(len(sample), 200)] {
		for i, text := range row.Cells {
			if i == len(scores) {
				scores = append(scores, 0)
			}
			scores[i] += int(cell.KindOf(text))
		}
	}
	if len(scores) == 0 || slices.Max(scores) == 0 {
		return -1
	}
	return slices.Index(scores, slices.Max(scores))
}

// firstDataRow skips details above the header, such as "Exported,2024-03-01", by looking
// for a number beside the time.
func firstDataRow(sample []rows.Row, anchor int, hasTime func(rows.Row) bool) int {
	first := slices.IndexFunc(sample, func(row rows.Row) bool {
		return hasTime(row) && (slices.ContainsFunc(row.Cells[:anchor], cell.IsNumber) || slices.ContainsFunc(row.Cells[anchor+1:], cell.IsNumber))
	})
	if first < 0 {
		first = len(sample) - 1
		for !hasTime(sample[first]) {
			first--
		}
	}
	for first > 0 && hasTime(sample[first-1]) {
		first--
	}
	// Rows between the header and here are data too, with a time that is missing or wrong.
	if header := headerRow(sample[:first], anchor); header >= 0 {
		if i := slices.IndexFunc(sample[header+1:first], func(row rows.Row) bool { return hasTime(row) || isMisdated(row, anchor) }); i >= 0 {
			return header + 1 + i
		}
	}
	return first
}

func isMisdated(row rows.Row, anchor int) bool {
	return slices.ContainsFunc(row.Cells, cell.IsNumber) && !parseName(row.Cell(anchor)).has(noteWords, timeWords)
}

func findHeader(above []rows.Row, anchor int) []string {
	i := headerRow(above, anchor)
	if i < 0 {
		return nil
	}
	header := slices.Clone(above[i].Cells)
	header[0] = strings.TrimLeft(header[0], "# ")
	seen := map[string]bool{}
	for i, title := range header {
		if seen[title] && title != "" {
			header[i] += " #" + strconv.Itoa(i+1)
		}
		seen[title] = true
	}
	return header
}

// headerRow picks, among titles, group names and units, the row that names the columns.
// The nearest wins a tie, which in CloudWatch's console export is the row of labels.
func headerRow(above []rows.Row, anchor int) int {
	best, bestScore := -1, 1
	for i, row := range above {
		score, titles := 0, 0
		for j, text := range row.Cells {
			switch n := parseName(text); {
			case text == "" || cell.KindOf(text) != cell.NoTime:
			case j == anchor && n.has(timeWords) && len(n) <= 4:
				score += 4
			case j == anchor:
				score++
			case n.only(unitWords) || cell.IsNumber(text):
				score, titles = score+1, titles+1
			default:
				score, titles = score+3, titles+1
			}
		}
		// A row of numbers and no title over the times is a row of data.
		if titles > 0 && score >= bestScore && !isMisdated(row, anchor) {
			best, bestScore = i, score
		}
	}
	return best
}

// NoRows is the error for an input without data.
func NoRows() error {
	return refusal.Because("there are no rows of data").Fix("export the history again, with a time and a CPU value in each row")
}

func noTimes(sample []rows.Row) error {
	middle := sample[len(sample)/2]
	mayBeData := func(text string) bool { return cell.IsNumber(text) || strings.IndexAny(text, "0123456789") == 0 }
	if len(sample) <= 5 && !slices.ContainsFunc(sample, func(row rows.Row) bool { return slices.ContainsFunc(row.Cells, mayBeData) }) {
		return NoRows()
	}
	return refusal.Because("no column holds a date and time in a row such as %s", refusal.List(middle.Cells)).
		Fix("separate the cells with commas, and write times like 2024-03-01T12:00:00Z or as Unix seconds").At(middle.Line)
}
