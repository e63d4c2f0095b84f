package external

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/limits"
	"github.com/headroomdb/headroom/dbadapters/internal/web"
)

// WebhookConfig names a service.
type WebhookConfig struct {
	// Cluster tells the service which cluster is meant.
	Cluster, URL string
	// Secret is the key of each request's HMAC-SHA256.
	Secret dbadapters.Secret
	// Transport carries the TLS settings. Nil means the default one.
	Transport http.RoundTripper
}

// NewWebhook returns a target that posts each message, signed in the header Headroom-Signature.
func NewWebhook(config WebhookConfig) dbadapters.Target {
	return target{cluster: config.Cluster, deliver: config.post}
}

func (c WebhookConfig) post(ctx context.Context, m message) ([]byte, error) {
	secret, err := c.Secret.Read()
	if err != nil {
		return nil, err
	}
	body, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, bytes.NewReader(body))
	if err != nil || secret == "" {
		return nil, errors.New("the webhook needs a valid URL and a secret")
	}
	// The time is signed too, so that the service can turn down a replay.
	now, mac := time.Now().Unix(), hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "%d.%s", now, body)
	request.Header.Set("Headroom-Signature", fmt.Sprintf("t=%d,v1=%x", now, mac.Sum(nil)))
	request.Header.Set("Content-Type", "application/json")
	reply, err := web.Do(c.Transport, request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the webhook: %w", err)
	}
	if reply.Status/100 == 2 {
		return reply.Body, nil
	}
	why := explain("the webhook answers "+reply.StatusText(), reply.Body)
	if reply.Status/100 == 4 && reply.Status != http.StatusRequestTimeout && reply.Status != http.StatusTooManyRequests {
		return nil, limits.Refuse("%s", why)
	}
	return nil, errors.New(why)
}
