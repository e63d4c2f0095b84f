package alerts

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestSendsTextThatSlackShowsAsWritten(t *testing.T) {
	bodies := make(chan struct{ Text, Message, Kind string }, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct{ Text, Message, Kind string }
		_ = json.NewDecoder(r.Body).Decode(&body)
		bodies <- body
	}))
	defer server.Close()
	t.Setenv("TEST_HOOK", server.URL)
	if err := (Webhook{Name: "ops", URLEnv: "TEST_HOOK"}).Send(t.Context(), Event{Cluster: "shop", Kind: OperationFailed, Message: "<!channel>"}); err != nil {
		t.Fatal(err)
	}
	if got := <-bodies; got.Text != "Headroom, cluster shop: &lt;!channel&gt;" || got.Message != "<!channel>" || got.Kind != "operation_failed" {
		t.Errorf("got %+v", got)
	}
}

func TestFailuresKeepTheURLSecret(t *testing.T) {
	redirects := httptest.NewServer(http.RedirectHandler("/elsewhere", http.StatusFound))
	defer redirects.Close()
	hangsUp := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer hangsUp.Close()
	for _, server := range []*httptest.Server{redirects, hangsUp} {
		err := Webhook{Name: "ops", URL: server.URL + "/s3cret"}.Send(t.Context(), Event{})
		if err == nil || strings.Contains(err.Error(), "s3cret") || !strings.Contains(err.Error(), "ops") {
			t.Errorf("got %v", err)
		}
	}
}

func TestWants(t *testing.T) {
	hook := Webhook{Kinds: []Kind{Shortfall}, Clusters: []string{"shop"}}
	for event, want := range map[Event]bool{
		{Cluster: "shop", Kind: Shortfall}:                 true,
		{Cluster: "shop", Kind: Shortfall, Resolved: true}: false,
		{Cluster: "shop", Kind: StaleData}:                 false,
		{Cluster: "blog", Kind: Shortfall}:                 false,
	} {
		if hook.Wants(event) != want {
			t.Errorf("%+v: want %v", event, want)
		}
	}
}
