//go:build faults && linux

package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

const pushEvery, pushTimeout = 1500 * time.Millisecond, 20 * time.Second

// receipts holds, by cluster, the times of the samples that the API has acknowledged.
type receipts struct {
	mu     sync.Mutex
	times  map[*cluster][]time.Time
	failed int
}

// post sends samples once, and keeps the receipt if it gets a 2xx.
func (w *world) post(ctx context.Context, r *replica, c *cluster, route, contentType, body string, times []time.Time) bool {
	ctx, cancel := context.WithTimeout(ctx, pushTimeout)
	defer cancel()
	request, _ := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+r.address+"/api/v1/clusters/"+c.name+route, strings.NewReader(body))
	request.Header.Set("Content-Type", contentType)
	response, err := http.DefaultClient.Do(request)
	if err == nil {
		defer response.Body.Close()
		if answer, _ := io.ReadAll(response.Body); response.StatusCode/100 != 2 {
			err = fmt.Errorf("%s: %s", response.Status, answer)
			w.journal.note("%s answers %s%s with %s", r, c.name, route, strings.TrimSpace(err.Error()))
		}
	}
	w.receipts.mu.Lock()
	defer w.receipts.mu.Unlock()
	if err != nil {
		w.receipts.failed++
		return false
	}
	w.receipts.times[c] = append(w.receipts.times[c], times...)
	return true
}

// push feeds a cluster through one replica. No sample is sent twice, so no later push can make up for a lost one.
func (w *world) push(ctx context.Context, c *cluster, index int) {
	for wait := pushEvery * time.Duration(index+3*c.phase) / 36; pause(ctx, wait); wait = pushEvery {
		var times []time.Time
		var samples []string
		now := time.Now().Truncate(time.Millisecond)
		for i := range 5 {
			// The microseconds tell the replicas' samples apart.
			at := now.Add(time.Duration(1+index)*time.Microsecond - time.Duration(i)*time.Millisecond)
			times = append(times, at)
			samples = append(samples, fmt.Sprintf(`{"time": %q, "value": %v}`, at.Format(time.RFC3339Nano), c.load(at)))
		}
		if w.post(ctx, w.replicas[index], c, "/samples", "application/json", `{"samples": [`+strings.Join(samples, ",")+`]}`, times) {
			w.acknowledgements.reach(c)
		}
	}
}

// importHistory stores the day before the run, which also has the cluster's model trained.
func (w *world) importHistory(ctx context.Context, r *replica, c *cluster) bool {
	times := minutes(w.began.Add(-historySpan), w.began.Add(-time.Minute))
	var file strings.Builder
	file.WriteString("time,cpu\n")
	for _, at := range times {
		fmt.Fprintf(&file, "%s,%v\n", at.UTC().Format(time.RFC3339), c.load(at))
	}
	return w.post(ctx, r, c, "/history", "text/csv", file.String(), times)
}

// minutes returns the whole minutes from one time to another, both included.
func minutes(from, to time.Time) (times []time.Time) {
	for at := from.Add(time.Minute - 1).Truncate(time.Minute); !at.After(to); at = at.Add(time.Minute) {
		times = append(times, at)
	}
	return times
}

// serveSource answers as Prometheus does, to a query that is a cluster's name.
func (w *world) serveSource(response http.ResponseWriter, request *http.Request) {
	c := w.cluster(request.FormValue("query"))
	start, startErr := strconv.ParseInt(request.FormValue("start"), 10, 64)
	end, endErr := strconv.ParseInt(request.FormValue("end"), 10, 64)
	if c == nil || startErr != nil || endErr != nil {
		http.Error(response, "bad query", http.StatusBadRequest)
		return
	}
	w.polls.reach(w.caller(request))
	var points []json.RawMessage
	for _, at := range minutes(time.Unix(start, 0), time.Unix(min(end, time.Now().Unix()), 0)) {
		points = append(points, fmt.Appendf(nil, `[%d, "%v"]`, at.Unix(), c.load(at)))
	}
	values, _ := json.Marshal(points)
	fmt.Fprintf(response, `{"status": "success", "data": {"resultType": "matrix", "result": [{"metric": {}, "values": %s}]}}`, values)
}
