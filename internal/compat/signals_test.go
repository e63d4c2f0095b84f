package compat_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/external"
	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/compat"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/testbed"
)

var description = regexp.MustCompile(`fqName: "(\w+)".*variableLabels: \{(.*)\}\}`)

// A metric's labels share one line, since a new one changes what queries return.
func TestMetrics(t *testing.T) {
	t.Parallel()
	s := newServer(t, pgtest.URL(t), storyStart)
	described := make(chan *prometheus.Desc)
	go func() {
		s.metrics.Describe(described)
		close(described)
	}()
	var lines []string
	for desc := range described {
		match := description.FindStringSubmatch(desc.String())
		labels := slices.Sorted(strings.SplitSeq(match[2], ","))
		lines = append(lines, match[1]+" {"+strings.Join(labels, ",")+"}")
	}
	families, err := s.metrics.Gather()
	testbed.Must(t, err)
	for _, family := range families {
		lines = append(lines, family.GetName()+" "+strings.ToLower(family.GetType().String()))
		for _, metric := range family.GetMetric() {
			for _, label := range metric.GetLabel() {
				lines = append(lines, fmt.Sprintf("%s %s=%q", family.GetName(), label.GetName(), label.GetValue()))
			}
		}
	}
	compat.Keep(t, "metrics", lines)
}

func TestWebhookPayloads(t *testing.T) {
	t.Parallel()
	var lines []string
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		subject := r.URL.Path[1:] + " " + r.Method
		lines = append(lines, compat.Shape(t, subject, body)...)
		for name := range r.Header {
			if strings.HasPrefix(name, "Headroom") {
				lines = append(lines, subject+" header "+name)
			}
		}
		fmt.Fprint(w, `{"requested": 2, "ready": 2}`)
	}))
	event := alerts.Event{Episode: 1, Cluster: "shop", Kind: alerts.Shortfall, Message: "short", Time: storyStart, Resolved: true}
	testbed.Must(t, alerts.Webhook{URL: receiver.URL + "/alert"}.Send(t.Context(), event))
	provider := external.NewWebhook(external.WebhookConfig{Cluster: "shop", URL: receiver.URL + "/provider", Secret: func() (string, error) { return "secret", nil }})
	testbed.Must(t, provider.Scale(t.Context(), dbadapters.Request{Nodes: 3, Key: "key"}))
	receiver.Close()
	for _, kind := range alerts.Kinds() {
		lines = append(lines, "alert kind "+string(kind))
	}
	compat.Keep(t, "webhooks", lines)
}
