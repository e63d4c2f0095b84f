package series_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/headroomdb/headroom/series"
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// dialect is one way to write a table.
type dialect struct {
	delimiter, mark, thousands, percent, padding, lineEnd, timeLayout, shape string
	quoteAll, header, title, footer, shuffled, packed                        bool
	encoding                                                                 encoding.Encoding
}

func randomDialect(random *rand.Rand) dialect {
	flip := func() bool { return random.IntN(2) == 0 }
	d := dialect{
		delimiter: pick(random, ",", ";", "\t", "|"), mark: pick(random, ".", ","), percent: pick(random, "", "", "%", " %"),
		padding: pick(random, "", " "), lineEnd: pick(random, "\n", "\r\n", "\r"), shape: pick(random, "total", "rows", "columns", "mean"),
		timeLayout: pick(random, time.RFC3339, time.DateTime, "2006-01-02 15:04:05.000-07", time.RFC1123Z, time.UnixDate, "02.01.2006 15:04",
			"02/01/2006 15:04", "1/2/2006 3:04:05 PM", "1/2/06 15:04", "Jan 2, 2006 3:04 pm", "20060102T150405Z", "s", "ms", "us", "ns"),
		quoteAll: flip(), title: flip(), footer: flip(), shuffled: flip(), packed: flip(),
		encoding: pick[encoding.Encoding](random, unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, utf16LE, unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
	}
	d.thousands = pick(random, "", "\u00a0", "'", map[string]string{".": ",", ",": "."}[d.mark])
	d.header = flip() || d.shape == "columns" || d.shape == "mean"
	return d
}

func (d dialect) time(at time.Time) string {
	if unit, ok := map[string]int64{"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1}[d.timeLayout]; ok {
		return strconv.FormatInt(at.UnixNano()/unit, 10)
	}
	if strings.Contains(d.timeLayout, "07") {
		at = at.In(time.FixedZone("", -7*3600))
	}
	return at.Format(d.timeLayout)
}

func (d dialect) number(hundredths int) string {
	whole := strconv.Itoa(hundredths / 100)
	if len(whole) > 3 {
		whole = whole[:len(whole)-3] + d.thousands + whole[len(whole)-3:]
	}
	return fmt.Sprintf("%s%s%02d%s", whole, d.mark, hundredths%100, d.percent)
}

func (d dialect) line(cells ...string) string {
	for i, text := range cells {
		if d.quoteAll || strings.Contains(text, d.delimiter) {
			cells[i] = `"` + text + `"`
		}
	}
	return strings.Join(cells, d.delimiter+d.padding) + d.lineEnd
}

// rows writes one step at which two nodes carry a and b hundredths.
func (d dialect) rows(at time.Time, a, b int) (header string, rows []string) {
	switch d.shape {
	case "rows":
		return d.line("Time", "Host", "CPU"), []string{d.line(d.time(at), "café", d.number(a)), d.line(d.time(at), "thé", d.number(b))}
	case "columns":
		return d.line("TIMESTAMP", "db-1", "db-2"), []string{d.line(d.time(at), d.number(a), d.number(b))}
	case "mean":
		return d.line("Nodes", "Mean CPU", "ts"), []string{d.line("2", d.number((a+b)/2), d.time(at))}
	}
	return d.line("timestamp", "value"), []string{d.line(d.time(at), d.number(a+b))}
}

func TestRandomSeriesInRandomDialects(t *testing.T) {
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 9))
		d := randomDialect(random)
		// It runs from the 12th into the 13th, so that day and month settle, but only late.
		from := time.Date(2001+random.IntN(60), time.Month(1+random.IntN(12)), 12, 20, 0, 0, 0, time.UTC)
		want := make([]float64, 30+random.IntN(100))
		var header string
		var rows []string
		for i := range want {
			if want[i] = gap; i > 0 && i < len(want)-1 && random.IntN(10) == 0 {
				continue
			}
			a, b := 2*random.IntN(100_000), 2*random.IntN(100_000)
			var more []string
			header, more = d.rows(from.Add(time.Duration(i)*10*time.Minute), a, b)
			rows, want[i] = append(rows, more...), float64(a+b)/100
		}
		if d.shuffled {
			random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
		}
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			t.Logf("%+q", []string{header, rows[0]})
			wantTotal(t, mustRead(t, d.file(t, header, rows), series.Options{}), from, want)
		})
	}
}

func (d dialect) file(t *testing.T, header string, rows []string) string {
	only := func(wanted bool, text string) string {
		if wanted {
			return text
		}
		return ""
	}
	text := only(d.title, d.line("CPU of the shop cluster")+d.lineEnd) + only(d.header, header) + strings.Join(rows, "") + only(d.footer, d.lineEnd+d.line("End of report"))
	if text = encoded(t, d.encoding, text); d.packed {
		return gzipped(text)
	}
	return text
}

func fuzzRead(t *testing.T, input string) {

	for _, options := range []series.Options{{Step: 24 * time.Hour, TimeZone: "Europe/Berlin", ValueColumns: []string{"*"}}, {}} {
		history, err := series.Read(strings.NewReader(input), options)
		if err == nil {
			checkPromises(t, history)
		} else if _, ok := errors.AsType[*series.InputError](err); !ok || strings.ContainsAny(err.Error(), "\r\n") {
			t.Fatalf("%q is not an InputError of one line", err)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, text := range forms {
		f.Add(stamps(text))
	}
	f.Add(gzipped(stamps(forms["clean"])))
	f.Add(encoded(f, utf16LE, stamps(forms["clean"])))
	f.Add(workbook(f, "CPU"))
	f.Fuzz(fuzzRead)
}

// FuzzFleet reaches the resampling and summing that random text seldom does. Each three
// bytes are a row: the minutes since the last, a node and a value.
func FuzzFleet(f *testing.F) {
	f.Add([]byte{0, 0, 50, 0, 1, 50, 10, 0, 50, 10, 0, 50, 0, 1, 50, 60, 2, 90, 3, 1, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		at := start
		fuzzRead(t, "time,node,cpu\n"+lines(len(data)/3, func(i int) string {
			at = at.Add(time.Duration(int8(data[3*i])) * time.Minute)
			return fmt.Sprintf("%d,n%d,%d\n", at.Unix(), data[3*i+1]%5, data[3*i+2])
		}))
	})
}
