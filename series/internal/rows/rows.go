// Package rows turns every supported format into one stream of rows of text: delimited
// tables, workbooks, sadf output and JSON. What the columns mean is not its concern.
// It imports decode, cell and refusal.
package rows

import (
	"bytes"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/encoding"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/decode"
	"github.com/headroomdb/headroom/series/internal/refusal"
)

const (
	maxLineBytes = 1 << 20
	maxColumns   = 1 << 14
)

// Row is one row that is not blank. Its Cells are trimmed, and valid until the next row.
type Row struct {
	Cells []string
	// Line is the line or sheet row that it came from, or 0.
	Line int
	// Names names the cells in formats that do so themselves. It may grow from row to row.
	// If it is nil, any header is among the rows.
	Names []string
}

// Cell returns cell i, or "" if the row is shorter.
func (r Row) Cell(i int) string {
	if i >= 0 && i < len(r.Cells) {
		return r.Cells[i]
	}
	return ""
}

// Source is an input whose format has been recognised.
type Source struct {
	// Format names the format for people. It is final once Each has returned.
	Format string
	// Delimiter separates the cells of a text table, and is empty for other formats.
	Delimiter string
	// Notes are remarks for the summary, gathered by Each.
	Notes []string

	each func(emit func(Row) error) error
}

// Each calls emit with every row, and stops at its first error.
func (s *Source) Each(emit func(Row) error) error { return s.each(emit) }

// Open recognises the format of r by its first bytes. codePage and sheet may be empty.
func Open(r io.Reader, codePage encoding.Encoding, sheet string) (*Source, error) {
	content, err := decode.Unpack(r)
	if err != nil {
		return nil, err
	}
	head, err := decode.Head(content)
	if err != nil {
		return nil, err
	}
	source := &Source{}
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) {
		source.each = func(emit func(Row) error) error { return source.workbook(content, sheet, emit) }
		return source, nil
	}
	text, err := decode.NewText(content, codePage)
	if err != nil {
		return nil, err
	}
	if head, err = decode.Head(text.Reader); err != nil {
		return nil, err
	}
	each, err := source.recognise(string(head), text)
	source.each = func(emit func(Row) error) error {
		err := each(emit)
		if text.Guessed() {
			source.Notes = append(source.Notes, "names that are not UTF-8 taken for Windows-1252")
		}
		return err
	}
	return source, err
}

func (s *Source) recognise(head string, text io.Reader) (func(emit func(Row) error) error, error) {
	start := strings.ToLower(trim(head))
	switch {
	case jsonStart.MatchString(start):
		return func(emit func(Row) error) error { return s.json(text, emit) }, nil
	case strings.HasPrefix(start, "<!doctype"), strings.HasPrefix(start, "<html"), strings.HasPrefix(start, "<?xml"):
		return nil, refusal.Because("the input is HTML or XML, perhaps a login or error page").Fix("export the history as CSV or JSON")
	case strings.Contains(start, sadfHeader):
		s.Format = "sadf output"
		return func(emit func(Row) error) error { return sadf(text, emit) }, nil
	}
	table := newTable(text)
	s.Delimiter = table.detectDelimiter()
	s.Format = delimiterNames[s.Delimiter] + "-separated text"
	return table.each, nil
}

// trim removes spaces, and the invisible characters that joined and padded files leave behind.
func trim(text string) string {
	if n := len(text); n == 0 || text[0] > ' ' && text[0] <= '~' && text[n-1] > ' ' && text[n-1] <= '~' {
		return text
	}
	return strings.TrimFunc(text, func(r rune) bool {
		return r < ' ' || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r)
	})
}

// likeness says how much cells look like a row of history: 1 for a time, 2 for a time and a number.
func likeness(cells []string) int {
	times, numbers := 0, 0
	for _, text := range cells[:min(len(cells), 64)] {
		switch kind := cell.KindOf(text); {
		case kind == cell.Calendar, kind != cell.NoTime && times == 0:
			times++
		case cell.IsNumber(text):
			numbers++
		}
	}
	if times == 0 || len(cells) < 2 {
		return 0
	}
	return 1 + min(numbers, 1)
}

func tooManyColumns(line int) error {
	return refusal.Limit("there are more than %d columns", maxColumns).Fix("export the total, or one row per node").At(line)
}
