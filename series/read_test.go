package series_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/series"
)

var (
	gap   = math.NaN()
	start = time.Date(2024, 3, 15, 12, 0, 0, 0, time.UTC)
)

// stamps spells @0, @1, … @9 as the first steps from start.
func stamps(text string) string {
	for i := range 10 {
		text = strings.ReplaceAll(text, "@"+string(rune('0'+i)), step(i).Format(time.RFC3339))
	}
	return text
}

func step(i int) time.Time { return start.Add(time.Duration(i) * 10 * time.Minute) }

// failer is what *testing.T and *rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func mustRead(t failer, input string, options series.Options) series.History {
	t.Helper()
	history, err := series.Read(strings.NewReader(input), options)
	if err != nil {
		t.Fatalf("Read: %v", err)
	}
	checkPromises(t, history)
	return history
}

func near(a, b float64) bool {
	return math.Abs(a-b) <= 1e-9*max(1, math.Abs(b)) || math.IsNaN(a) && math.IsNaN(b)
}

func wantTotal(t failer, history series.History, from time.Time, want []float64) {
	t.Helper()
	if got := history.Total; !got.Start.Equal(from) || !slices.EqualFunc(got.Values, want, near) {
		t.Fatalf("got %v from %s\nwant %v from %s\n%s", got.Values, got.Start, want, from, history.Summary)
	}
}

// checkPromises checks what History promises for every input.
func checkPromises(t failer, history series.History) {
	t.Helper()
	total := history.Total
	if total.Observed() == 0 || history.Summary == "" || strings.ContainsAny(history.Summary, "\r\n") {
		t.Fatalf("%d steps observed, summary %q", total.Observed(), history.Summary)
	}
	sums := slices.Repeat([]float64{gap}, total.Len())
	for k, node := range history.Nodes {
		if node.Name == "" || k > 0 && node.Name <= history.Nodes[k-1].Name {
			t.Fatalf("node %d is called %q, which is empty, repeated or out of order", k, node.Name)
		}
		for i, v := range node.Demand.Values {
			if sum := &sums[total.Index(node.Demand.Time(i))]; math.IsNaN(*sum) {
				*sum = v
			} else if !math.IsNaN(v) {
				*sum += v
			}
		}
	}
	for i, v := range total.Values {
		if v < 0 || math.IsInf(v, 0) || len(history.Nodes) > 0 && !near(sums[i], v) {
			t.Fatalf("step %d has total %v, and its nodes add up to %v", i, v, sums[i])
		}
	}
}

func refusal(t *testing.T, input string, options series.Options) *series.InputError {
	t.Helper()
	history, err := series.Read(strings.NewReader(input), options)
	refused, ok := errors.AsType[*series.InputError](err)
	if !ok {
		t.Fatalf("got error %v and %q, want an InputError", err, history.Summary)
	}
	return refused
}

func wantWords(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q lacks %q", text, word)
		}
	}
}

func TestSummary(t *testing.T) {
	history := mustRead(t, stamps("time;host;cpu %;note\n@0;a;1,5;x\n@0;b;2;\n@1;a;NULL;\n@2;a;1;\n@2;b;2;\n@3;a;1;\n@3;b;2;\n(7 rows)"), series.Options{})
	want := `Read 7 rows of semicolon-separated text: time "time", demand "cpu %" (percent, decimal comma) summed over 2 nodes in "host"; ` +
		`4 steps of 10m from 2024-03-15T12:00:00Z to 2024-03-15T12:30:00Z, 1 without data; ` +
		`dropped 1 value (empty, NULL, NaN or infinite), 1 line (not data); ignored "note".`
	if history.Summary != want {
		t.Errorf("got  %s\nwant %s", history.Summary, want)
	}
}

func TestUnusableValuesAreDroppedAndCounted(t *testing.T) {
	history := mustRead(t, stamps("timestamp,value\n@0,2.4\n@1,NaN\n@2,Infinity\n@3,-1\n@4,NULL\n@5,2.4\n"), series.Options{})
	wantTotal(t, history, start, []float64{2.4, gap, gap, gap, gap, 2.4})
	wantWords(t, history.Summary, "dropped 4 values", "1 negative")
}

func TestNodesAreNamedAndKeepTheirOwnSpan(t *testing.T) {
	history := mustRead(t, stamps("time,node,cpu\n@0,b,60\n@1,b,60\n@2,b,30\n@2,a,30\n@3,b,31\n@3,a,32\n"), series.Options{})
	a, b := history.Nodes[0], history.Nodes[1]
	if a.Name != "a" || !a.Demand.Start.Equal(step(2)) || !slices.Equal(a.Demand.Values, []float64{30, 32}) || b.Name != "b" || b.Demand.Len() != 4 {
		t.Errorf("got %+v", history.Nodes)
	}
	if total := mustRead(t, stamps("time,cpu\n@0,1\n@1,2"), series.Options{}); total.Nodes != nil {
		t.Errorf("a total has nodes %+v", total.Nodes)
	}
}

func TestErrorsSpellOptionsForTheCaller(t *testing.T) {
	refused := refusal(t, stamps("time,{left},right\n@0,1,2\n@1,3,4"), series.Options{})
	wantWords(t, refused.Error(), "--value-column", "{left}")
	wantWords(t, refused.Message(func(option string) string { return "?" + option }), "?value-column")
}
