package aurora

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/aws/smithy-go/encoding/cbor"
)

// fakeCloudWatch speaks RPC v2 CBOR, 500 periods to a page. Like CloudWatch, it answers a period
// that is too fine for its age with no points.
type fakeCloudWatch struct {
	// readers gives the CPU of each reader that reported for a minute.
	readers func(time.Time) []float64
	// code, if set, is each result's status, and fault the type of an error.
	code, fault string
}

func (f fakeCloudWatch) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	value, err := cbor.Decode(body)
	w.Header().Set("Smithy-Protocol", "rpc-v2-cbor")
	w.Header().Set("Content-Type", "application/cbor")
	if err != nil || f.fault != "" || r.URL.Path != "/service/GraniteServiceVersion20100801/operation/GetMetricData" {
		w.WriteHeader(http.StatusBadRequest)
		_, _ = w.Write(cbor.Encode(cbor.Map{"__type": cbor.String("com.amazonaws.cloudwatch#" + f.fault), "message": cbor.String("as told")}))
		return
	}
	_, _ = w.Write(cbor.Encode(f.answer(value.(cbor.Map))))
}

func (f fakeCloudWatch) answer(request cbor.Map) cbor.Map {
	start, _ := cbor.AsTime(request["StartTime"])
	end, _ := cbor.AsTime(request["EndTime"])
	token, _ := request["NextToken"].(cbor.String)
	page, _ := strconv.Atoi(string(token))
	answer, results := cbor.Map{}, cbor.List{}
	for _, query := range request["MetricDataQueries"].(cbor.List) {
		stat := query.(cbor.Map)["MetricStat"].(cbor.Map)
		period, code := time.Duration(stat["Period"].(cbor.Uint))*time.Second, "Complete"
		from, to := start.Add(time.Duration(page)*500*period), end
		if next := from.Add(500 * period); next.Before(end) {
			to, code, answer["NextToken"] = next, "PartialData", cbor.String(strconv.Itoa(page+1))
		}
		metric, age := fmt.Sprint(stat["Metric"]), time.Since(start)
		if age > 15*day && period < 5*time.Minute || age > 63*day && period < time.Hour ||
			!strings.Contains(metric, "Name:Role Value:READER") || !strings.Contains(metric, "Name:DBClusterIdentifier Value:orders") {
			to = from
		}
		times, values := f.points(from, to, period, stat["Stat"] == cbor.String("Sum"))
		if f.code != "" {
			code = f.code
		}
		results = append(results, cbor.Map{"Id": query.(cbor.Map)["Id"], "StatusCode": cbor.String(code), "Timestamps": times, "Values": values})
	}
	answer["MetricDataResults"] = results
	return answer
}

func (f fakeCloudWatch) points(from, to time.Time, period time.Duration, sum bool) (times, values cbor.List) {
	for t := from; t.Before(to); t = t.Add(period) {
		total, count := 0.0, 0.0
		for minute := t; minute.Before(t.Add(period)); minute = minute.Add(time.Minute) {
			for _, cpu := range f.readers(minute) {
				total, count = total+cpu, count+1
			}
		}
		if !sum {
			total = count
		}
		if count > 0 {
			times, values = append(times, &cbor.Tag{ID: 1, Value: cbor.Float64(t.Unix())}), append(values, cbor.Float64(total))
		}
	}
	return times, values
}

func (f fakeCloudWatch) start(t *testing.T) source {
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	return NewSource(account(server.URL), "orders").(source)
}

func TestABackfillHasEveryMinuteAcrossPeriodsAndPagesWithReadersThatAreGone(t *testing.T) {
	now := time.Now().Truncate(time.Minute)
	scaledIn, from, to := now.Add(-30*day).Truncate(time.Hour), now.Add(-65*day), now.Add(-13*day)
	samples, err := fakeCloudWatch{readers: func(t time.Time) []float64 {
		if t.Before(scaledIn) {
			return []float64{50, 40, 30}
		}
		return []float64{70}
	}}.start(t).Samples(t.Context(), from, to)
	if err != nil || len(samples) != int(to.Sub(from)/time.Minute) {
		t.Fatalf("got %d samples (%v)", len(samples), err)
	}
	for i, s := range samples {
		if total := map[bool]float64{true: 120, false: 70}[s.Time.Before(scaledIn)]; s.Value != total || s.Node != "" || !s.Time.Equal(from.Add(time.Duration(i)*time.Minute)) {
			t.Fatalf("sample %d is %+v, want %g", i, s, total)
		}
	}
}

func TestAMinuteThatSomeReadersHaveYetToReportIsHeldBack(t *testing.T) {
	now := time.Now().Truncate(time.Minute)
	samples, err := fakeCloudWatch{readers: func(t time.Time) []float64 {
		switch age := now.Sub(t); {
		case age == 8*time.Minute:
			return nil
		case age <= 2*time.Minute, age == 9*time.Minute:
			return []float64{40}
		}
		return []float64{40, 45}
	}}.start(t).Samples(t.Context(), now.Add(-10*time.Minute), now)
	var got []float64
	for _, s := range samples {
		got = append(got, s.Value)
	}
	if err != nil || fmt.Sprint(got) != "[85 40 85 85 85 85 85]" {
		t.Errorf("got %v (%v)", got, err)
	}
}

func TestAnIncompleteAnswerIsAnError(t *testing.T) {
	for part, f := range map[string]fakeCloudWatch{
		"incomplete (Forbidden)": {code: "Forbidden"}, "incomplete (InternalError)": {code: "InternalError"},
		"incomplete (PartialData)": {code: "PartialData"}, "InvalidNextToken: as told": {fault: "InvalidNextToken"},
	} {
		f.readers = func(time.Time) []float64 { return []float64{1} }
		if _, err := f.start(t).Samples(t.Context(), time.Now().Add(-time.Hour), time.Now()); err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want %q", err, part)
		}
	}
}

func ExampleNewSource() {
	// This server stands for CloudWatch, with two readers. A real account comes from the SDK's config.LoadDefaultConfig.
	server := httptest.NewServer(fakeCloudWatch{readers: func(time.Time) []float64 { return []float64{40, 45} }})
	defer server.Close()
	from := time.Now().Add(-time.Hour).Truncate(time.Minute)
	samples, err := NewSource(account(server.URL), "orders").Samples(context.Background(), from, from.Add(3*time.Minute))
	fmt.Println(len(samples), samples[0].Value, err)
	// Output: 3 85 <nil>
}
