package rows

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

// delimiters are tried in this order, and the first wins a tie: a comma beside any of the
// others is more likely a decimal mark.
var delimiters = []string{"\t", ";", "|", "│", ","}

var delimiterNames = map[string]string{"\t": "tab", ";": "semicolon", "|": "bar", "│": "bar", ",": "comma"}

// maxQuotedLines bounds a quoted cell, so that a stray quote cannot swallow rows unseen.
const maxQuotedLines = 20

// table reads delimited text. Unlike encoding/csv it takes any line ending and padding
// around quotes, and it bounds the length of a row.
type table struct {
	scanner   *bufio.Scanner
	ahead     []string // Lines that were read to detect the delimiter.
	line      int
	delimiter string
}

func newTable(text io.Reader) *table {
	scanner := bufio.NewScanner(text)
	scanner.Buffer(make([]byte, 64<<10), maxLineBytes)
	scanner.Split(scanLines)
	return &table{scanner: scanner}
}

// scanLines splits at LF, CRLF and CR.
func scanLines(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

// scan returns the next line of the input. After a failure the scanner still offers the
// part of a line that it holds, which must not be taken for a row.
func (t *table) scan() (string, bool) {
	if t.scanner.Err() != nil || !t.scanner.Scan() || t.scanner.Err() != nil {
		return "", false
	}
	return t.scanner.Text(), true
}

func (t *table) nextLine() (line string, ok bool) {
	t.line++
	if len(t.ahead) == 0 {
		return t.scan()
	}
	line, t.ahead = t.ahead[0], t.ahead[1:]
	return line, true
}

// detectDelimiter picks the delimiter under which most of the first lines hold a time and a
// number. If none does, it picks the most frequent, so that errors can speak of columns.
func (t *table) detectDelimiter() string {
	for size := 0; len(t.ahead) < 200 && size < maxLineBytes; {
		line, ok := t.scan()
		if !ok {
			break
		}
		t.ahead, size = append(t.ahead, line), size+len(line)
	}
	t.delimiter = ","
	best := 0
	for _, delimiter := range delimiters {
		score := 0
		for _, line := range t.ahead {
			cells, _ := split(nil, line, delimiter)
			score += 1000*likeness(cells) + min(len(cells)/2, 1)
		}
		if score > best {
			t.delimiter, best = delimiter, score
		}
	}
	return t.delimiter
}

func (t *table) each(emit func(Row) error) error {
	var row Row
	for {
		line, ok := t.nextLine()
		if !ok {
			return t.failure()
		}
		if isDecoration(line) {
			continue
		}
		row.Line = t.line
		var err error
		if row.Cells, err = t.cells(row.Cells, line); err != nil {
			return err
		}
		if err := emit(row); err != nil {
			return err
		}
	}
}

func (t *table) failure() error {
	if errors.Is(t.scanner.Err(), bufio.ErrTooLong) {
		return refusal.Limit("the line is longer than %d MiB", maxLineBytes>>20).Fix("check that the input is a table with one row per line").At(t.line)
	}
	return t.scanner.Err()
}

// cells splits line, and the lines after it while a quote is open.
func (t *table) cells(reuse []string, line string) ([]string, error) {
	first := t.line
	for {
		cells, state := split(reuse[:0], line, t.delimiter)
		if len(cells) > maxColumns {
			return nil, tooManyColumns(first)
		}
		if state == quotesClosed || state == quotesStray && t.line == first {
			return cells, nil
		}
		more, ok := t.nextLine()
		if !ok && t.failure() != nil {
			return nil, t.failure()
		}
		if !ok || state == quotesStray || t.line-first > maxQuotedLines || len(line) > maxLineBytes {
			return nil, refusal.Because("a quote is opened and not closed").Fix("close or remove it").At(first)
		}
		line += "\n" + more
	}
}

// isDecoration recognises blank lines, bare delimiters, the rules that psql and Markdown
// draw, code fences, and Excel's sep= line.
func isDecoration(line string) bool {
	if line != "" && line[0] >= '0' && line[0] <= '9' {
		return false
	}
	line = trim(line)
	bare := strings.TrimLeft(line, " \t,;|\"-+=:│─┼├┤┌┐└┘┬┴═╪╞╡")
	return bare == "" || strings.HasPrefix(line, "```") || len(bare) <= len(`sep=,"`) && strings.HasPrefix(strings.ToLower(bare), "sep=")
}

type quoteState int

const (
	quotesClosed quoteState = iota
	quotesOpen
	// quotesStray means that text follows a closing quote. Such a cell is taken as it stands.
	quotesStray
)

func split(cells []string, line, delimiter string) ([]string, quoteState) {
	state := quotesClosed
	for more := true; more && len(cells) <= maxColumns; {
		text, rest, found := strings.Cut(line, delimiter)
		if text = trim(text); strings.HasPrefix(text, `"`) {
			quoted, after, closed := unquote(line[strings.IndexByte(line, '"')+1:])
			if !closed {
				return cells, quotesOpen
			}
			if padding, next, ok := strings.Cut(after, delimiter); trim(padding) == "" {
				text, rest, found = trim(quoted), next, ok
			} else {
				state = quotesStray
			}
		}
		cells, line, more = append(cells, text), rest, found
	}
	return cells, state
}

// unquote reads up to the closing quote. A doubled quote stands for one.
func unquote(text string) (quoted, after string, closed bool) {
	for end := 0; ; end += 2 {
		next := strings.IndexByte(text[end:], '"')
		if next < 0 {
			return "", "", false
		}
		if end += next; !strings.HasPrefix(text[end:], `""`) {
			return strings.ReplaceAll(text[:end], `""`, `"`), text[end+1:], true
		}
	}
}
