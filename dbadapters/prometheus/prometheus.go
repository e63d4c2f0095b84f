// Package prometheus reads load through the query_range call of Prometheus, or of a server with
// the same API. It imports dbadapters.
package prometheus

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/web"
)

// Config says what to ask of which server.
type Config struct {
	// URL is the address under which /api/v1 lies.
	URL string
	// Transport carries the TLS settings. Nil means the default one.
	Transport http.RoundTripper
	// BearerToken, or else Username and Password, authenticate. Tenant is sent as X-Scope-OrgID.
	BearerToken, Password dbadapters.Secret
	Username, Tenant      string

	// Query gives one series for each node, or one without labels for the cluster's total.
	Query string
	// NodeLabel names the node of a series. If it is empty, all the labels do.
	NodeLabel string
	// AcceptWarnings takes answers that come with warnings. They may be partial, and so too low.
	AcceptWarnings bool
}

const (
	step = time.Minute
	// chunk stays well under the server's limit of 11,000 points for a series.
	chunk = 5000 * step
)

type source struct{ Config }

// NewSource returns a source with a sample for each series and whole minute.
func NewSource(config Config) dbadapters.Source { return source{config} }

func (s source) Samples(ctx context.Context, from, to time.Time) (samples []dbadapters.Sample, err error) {
	last := to.Add(-1).Truncate(step)
	for start := from.Add(step - 1).Truncate(step); !start.After(last); start = start.Add(chunk) {
		end := start.Add(min(chunk-step, last.Sub(start)))
		var found []series
		err := web.Retry(ctx, func() (again bool, err error) {
			found, again, err = s.ask(ctx, start, end)
			return again, err
		})
		if err == nil {
			samples, err = s.add(samples, found, start, end)
		}
		if err != nil {
			return nil, err
		}
	}
	return samples, nil
}

type series struct {
	Metric map[string]string `json:"metric"`
	// Each of Values is a time in seconds, and a number in quotes.
	Values     [][2]json.RawMessage `json:"values"`
	Histograms []json.RawMessage    `json:"histograms"`
}

type answer struct {
	Status   string   `json:"status"`
	Error    string   `json:"error"`
	Type     string   `json:"errorType"`
	Warnings []string `json:"warnings"`
	Data     struct {
		Type   string   `json:"resultType"`
		Result []series `json:"result"`
	} `json:"data"`
}

func (s source) request(ctx context.Context, start, end time.Time) (*http.Request, error) {
	form := url.Values{
		"query": {s.Query}, "step": {fmt.Sprint(step.Seconds())},
		"start": {strconv.FormatInt(start.Unix(), 10)}, "end": {strconv.FormatInt(end.Unix(), 10)},
	}
	if deadline, ok := ctx.Deadline(); ok {
		form.Set("timeout", fmt.Sprint(int(time.Until(deadline).Seconds())+1))
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimRight(s.URL, "/")+"/api/v1/query_range", strings.NewReader(form.Encode()))
	if err != nil {
		return nil, errors.New("the Prometheus URL is not valid")
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	token, tokenErr := s.BearerToken.Read()
	password, passwordErr := s.Password.Read()
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	} else if s.Username != "" {
		request.SetBasicAuth(s.Username, password)
	}
	if s.Tenant != "" {
		request.Header.Set("X-Scope-OrgID", s.Tenant)
	}
	return request, cmp.Or(tokenErr, passwordErr)
}

// ask quotes nothing of a reply that is not Prometheus's, since the caller may not be entitled to read it.
func (s source) ask(ctx context.Context, start, end time.Time) (found []series, again bool, err error) {
	request, err := s.request(ctx, start, end)
	if err != nil {
		return nil, false, err
	}
	reply, err := web.Do(s.Transport, request)
	if err != nil {
		return nil, false, fmt.Errorf("cannot reach Prometheus: %w", err)
	}
	var a answer
	understood := json.Unmarshal(reply.Body, &a) == nil
	again = reply.Status >= http.StatusInternalServerError || reply.Status == http.StatusTooManyRequests
	switch {
	case reply.Status == http.StatusUnauthorized || reply.Status == http.StatusForbidden:
		return nil, false, fmt.Errorf("the server answers %s: check the connection's credentials", reply.StatusText())
	case understood && a.Status == "error" && a.Type != "":
		return nil, again, fmt.Errorf("the query failed (%s): %s", a.Type, a.Error)
	case !understood || a.Status != "success" || a.Data.Type != "matrix":
		return nil, again, fmt.Errorf("the server answers %s, and not as Prometheus does: give the address under which /api/v1 lies", reply.StatusText())
	case len(a.Warnings) > 0 && !s.AcceptWarnings:
		return nil, false, fmt.Errorf("the answer may be partial (%s): mend the cause, or set accept_warnings", strings.Join(a.Warnings, "; "))
	}
	return a.Data.Result, false, nil
}

// add appends the finite values from start to end.
func (s source) add(samples []dbadapters.Sample, found []series, start, end time.Time) ([]dbadapters.Sample, error) {
	seen := map[dbadapters.Sample]bool{}
	for _, one := range found {
		node, err := s.node(one, len(found))
		if err != nil {
			return nil, err
		}
		for _, pair := range one.Values {
			seconds, timeErr := strconv.ParseFloat(string(pair[0]), 64)
			value, valueErr := strconv.ParseFloat(strings.Trim(string(pair[1]), `"`), 64)
			if cmp.Or(timeErr, valueErr) != nil {
				return nil, errors.New("the answer has a point that is not a time and a number")
			}
			sample := dbadapters.Sample{Node: node, Time: time.UnixMilli(int64(math.Round(seconds * 1000))).UTC()}
			if math.IsNaN(value) || math.IsInf(value, 0) || sample.Time.Before(start) || sample.Time.After(end) {
				continue
			}
			if seen[sample] {
				return nil, fmt.Errorf("two series are of the node %q at once: wrap the query in sum by (%s) or max by (%[2]s)", node, cmp.Or(s.NodeLabel, "instance"))
			}
			seen[sample], sample.Value = true, value
			samples = append(samples, sample)
		}
	}
	return samples, nil
}

func (s source) node(one series, count int) (string, error) {
	delete(one.Metric, "__name__")
	names := slices.Sorted(maps.Keys(one.Metric))
	switch {
	case len(one.Histograms) > 0:
		return "", errors.New("the query gives a histogram: have it give plain numbers")
	case s.NodeLabel != "" && one.Metric[s.NodeLabel] == "":
		return "", fmt.Errorf("a series has no label %q: set node_label to one of %v, or leave it out", s.NodeLabel, names)
	case s.NodeLabel != "":
		return one.Metric[s.NodeLabel], nil
	case len(names) == 0 && count > 1:
		return "", errors.New("a series without labels comes beside others: give either the nodes or their total")
	case len(names) == 1:
		return one.Metric[names[0]], nil
	}
	for i, name := range names {
		names[i] = name + "=" + one.Metric[name]
	}
	return strings.Join(names, ","), nil
}
