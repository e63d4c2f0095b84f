package rows

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"

	"golang.org/x/text/transform"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

const (
	// maxValueBytes bounds what is decoded in one piece: a string, or one series of a reply.
	maxValueBytes = 32 << 20
	maxDepth      = 16
)

// jsonStart tells JSON from a table whose first cell happens to start with a bracket.
// Comment lines and a code fence may come first.
var jsonStart = regexp.MustCompile(`^((#|//|\x60).*\n\s*)*(\{\s*["}]|\[\s*[\[{\]])`)

// jsonWalk reads any number of JSON values in a row. Objects are rows, unless they wrap a
// list of rows or of series; nested keys are joined with dots.
type jsonWalk struct {
	source  *Source
	decoder *json.Decoder
	emit    func(Row) error
	names   []string
	columns map[string]int
	// lists counts the lists met so far that hold rows or series, or nothing.
	lists int
	rows  int
}

type field struct{ name, text string }

func (s *Source) json(text io.Reader, emit func(Row) error) error {
	s.Format = "JSON"
	bounded := &lookahead{r: transform.NewReader(text, &relaxer{})}
	w := jsonWalk{source: s, decoder: json.NewDecoder(bounded), emit: emit, columns: map[string]int{}}
	bounded.decoder = w.decoder
	w.decoder.UseNumber()
	for {
		token, err := w.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = w.element(token, 0)
		}
		if err != nil {
			return w.explain(err, bounded.failure)
		}
	}
}

func (w *jsonWalk) explain(err, readFailure error) error {
	_, syntax := errors.AsType[*json.SyntaxError](err)
	_, mistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case readFailure != nil:
		return readFailure
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return refusal.Because("the JSON is cut short").Fix("export it again")
	case syntax:
		return refusal.Because("the JSON is not valid near byte %d (%s)", w.decoder.InputOffset(), err).Fix("correct it, or export it again")
	case mistyped:
		return refusal.Because("the JSON near byte %d is not shaped like %s", w.decoder.InputOffset(), w.source.Format).Fix("save the reply unchanged")
	}
	return err
}

// element reads a top-level value, or an object or list within a list.
func (w *jsonWalk) element(first json.Token, depth int) error {
	rows, lists := w.rows, w.lists
	fields, err := w.value(first, "", nil, depth)
	if err != nil || w.rows > rows || len(fields) == 0 {
		return err
	}
	if failed := slices.IndexFunc(fields, func(f field) bool { return f.name == "errorType" }); failed >= 0 {
		return refusal.Because("the input is an error reply from Prometheus (%s)", refusal.Quote(fields[failed].text)).Fix("correct the query, and export again")
	}
	if w.lists > lists && !slices.ContainsFunc(fields, func(f field) bool { return likeness([]string{f.text, ""}) > 0 }) {
		return nil // A reply with an empty list, not a row.
	}
	return w.row(fields...)
}

// value appends the scalars under a value to fields, and emits the rows in its lists.
func (w *jsonWalk) value(first json.Token, path string, fields []field, depth int) ([]field, error) {
	if depth > maxDepth {
		return nil, refusal.Limit("the JSON is nested more than %d deep", maxDepth).Fix("give one flat object per row")
	}
	if len(fields) > maxColumns {
		return nil, tooManyColumns(0)
	}
	var err error
	switch first {
	case json.Delim('{'):
		fields, err = w.object(path, fields, depth)
	case json.Delim('['):
		fields, err = w.list(path, fields, depth)
	default:
		return append(fields, field{path, scalar(first)}), nil
	}
	if err == nil {
		_, err = w.decoder.Token()
	}
	return fields, err
}

func (w *jsonWalk) object(path string, fields []field, depth int) ([]field, error) {
	if path != "" {
		path += "."
	}
	for w.decoder.More() {
		key, err := w.decoder.Token()
		if err != nil {
			return nil, err
		}
		first, err := w.decoder.Token()
		if err != nil {
			return nil, err
		}
		name := path + scalar(key)
		if len(name) > 1<<10 {
			return nil, refusal.Limit("a JSON key is longer than 1 KiB").Fix("give one flat object per row")
		}
		if name == "NextToken" && first != nil {
			w.source.note("the reply is one page of several")
		}
		if fields, err = w.value(first, name, fields, depth+1); err != nil {
			return nil, err
		}
	}
	return fields, nil
}

// list reads a list of series or of rows. A list of scalars is a row if it has no name.
func (w *jsonWalk) list(path string, fields []field, depth int) ([]field, error) {
	w.lists++
	switch path {
	case "data.result":
		return fields, w.prometheus()
	case "MetricDataResults":
		return fields, w.cloudWatch()
	case "Datapoints":
		w.source.Format = cloudWatchFormat
	}
	for i := 1; w.decoder.More(); i++ {
		first, err := w.decoder.Token()
		if err != nil {
			return nil, err
		}
		if _, nested := first.(json.Delim); nested {
			err = w.element(first, depth+1)
		} else if path == "" {
			fields, err = w.value(first, "column "+strconv.Itoa(i), fields, depth)
		}
		if err != nil {
			return nil, err
		}
	}
	return fields, nil
}

func (w *jsonWalk) row(fields ...field) error {
	cells := make([]string, len(w.names))
	for _, f := range fields {
		column, known := w.columns[f.name]
		if !known {
			if column = len(w.names); column == maxColumns {
				return tooManyColumns(0)
			}
			w.columns[f.name], w.names, cells = column, append(w.names, f.name), append(cells, "")
		}
		cells[column] = f.text
	}
	w.rows++
	return w.emit(Row{Cells: cells, Names: w.names})
}

func scalar(token json.Token) string {
	switch value := token.(type) {
	case string:
		return trim(value)
	case json.Number:
		return value.String()
	case bool:
		return strconv.FormatBool(value)
	}
	return "null"
}

// lookahead stops a decoder from buffering more than maxValueBytes.
type lookahead struct {
	r       io.Reader
	decoder *json.Decoder
	read    int64
	failure error
}

func (l *lookahead) Read(p []byte) (int, error) {
	if l.read-l.decoder.InputOffset() > maxValueBytes {
		l.failure = refusal.Limit("one JSON value is larger than %d MiB", maxValueBytes>>20).Fix("query with a longer step, or export JSON Lines")
	}
	if l.failure != nil {
		return 0, l.failure
	}
	// The decoder rescans a run of spaces after each read, so fill all the room it offers.
	n, err := 0, error(nil)
	for n < len(p) && err == nil {
		var more int
		more, err = l.r.Read(p[n:])
		n += more
	}
	l.read += int64(n)
	if err != nil && !errors.Is(err, io.EOF) {
		l.failure = err
	}
	return n, err
}
