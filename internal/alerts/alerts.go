// Package alerts names what can go wrong with a cluster, and tells webhooks about it in a form
// that Slack's incoming webhooks accept. It imports nothing else of Headroom.
package alerts

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"
)

// Kind is a condition that needs a person.
type Kind string

// The kinds of alert.
const (
	Shortfall       Kind = "shortfall"
	StaleData       Kind = "stale_data"
	OperationFailed Kind = "operation_failed"
	OperationStuck  Kind = "operation_stuck"
	LostCalibration Kind = "lost_calibration"
	Unreachable     Kind = "unreachable"
	ApprovalNeeded  Kind = "approval_needed"
)

// Kinds lists them all.
func Kinds() []Kind {
	return []Kind{Shortfall, StaleData, OperationFailed, OperationStuck, LostCalibration, Unreachable, ApprovalNeeded}
}

// Webhook is where alerts go.
type Webhook struct {
	// Name tells webhooks apart in the database and in logs, since a URL is often a secret.
	Name string `yaml:"name"`
	// Exactly one of URL and URLEnv, the name of an environment variable that holds it, is set.
	URL    string `yaml:"url"`
	URLEnv string `yaml:"url_env"`
	// Kinds and Clusters, unless empty, limit what is sent.
	Kinds    []Kind   `yaml:"kinds"`
	Clusters []string `yaml:"clusters"`
	// SendResolved also announces the end of an episode.
	SendResolved bool `yaml:"send_resolved"`
}

// Validate reports the first setting that is wrong.
func (w Webhook) Validate() error {
	switch {
	case w.Name == "":
		return errors.New("name is missing")
	case (w.URL == "") == (w.URLEnv == ""):
		return errors.New("give either url or url_env")
	case w.address() == "":
		return fmt.Errorf("url_env names the environment variable %s, which is not set", w.URLEnv)
	}
	if u, err := url.Parse(w.address()); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return errors.New("the URL must be a whole http:// or https:// address")
	}
	for _, kind := range w.Kinds {
		if !slices.Contains(Kinds(), kind) {
			return fmt.Errorf("kind %q is unknown: choose from %v", kind, Kinds())
		}
	}
	return nil
}

func (w Webhook) address() string {
	if w.URLEnv != "" {
		return os.Getenv(w.URLEnv)
	}
	return w.URL
}

// Wants reports whether the webhook is to be told of an event.
func (w Webhook) Wants(event Event) bool {
	return (len(w.Kinds) == 0 || slices.Contains(w.Kinds, event.Kind)) &&
		(len(w.Clusters) == 0 || slices.Contains(w.Clusters, event.Cluster)) &&
		(w.SendResolved || !event.Resolved)
}

// Event is the start or the end of an episode.
type Event struct {
	// Episode is the same at the start and at the end, and in a delivery that is repeated.
	Episode  int64     `json:"episode"`
	Cluster  string    `json:"cluster"`
	Kind     Kind      `json:"kind"`
	Message  string    `json:"message"`
	Time     time.Time `json:"time"`
	Resolved bool      `json:"resolved"`
}

// Timeout is the longest that a delivery takes.
const Timeout = 10 * time.Second

var (
	// A redirect would turn the POST into a GET, and lose the alert without a word.
	client = &http.Client{Timeout: Timeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	// plain keeps a provider's or a user's words from being read as Slack markup.
	plain = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
)

// Send posts an event. Its errors never hold the URL.
func (w Webhook) Send(ctx context.Context, event Event) error {
	text := fmt.Sprintf("Headroom, cluster %s: %s", event.Cluster, event.Message)
	if event.Resolved {
		text = fmt.Sprintf("Headroom, cluster %s, resolved: %s", event.Cluster, event.Message)
	}
	body, err := json.Marshal(struct {
		Text string `json:"text"`
		Event
	}{plain.Replace(text), event})
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.address(), bytes.NewReader(body))
	if err != nil {
		return fmt.Errorf("webhook %s: its URL is not valid", w.Name)
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if err != nil {
		return fmt.Errorf("webhook %s: %w", w.Name, errors.Unwrap(err))
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 4096) // Only so that the connection can be used again.
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("webhook %s answered %s", w.Name, response.Status)
	}
	return nil
}
