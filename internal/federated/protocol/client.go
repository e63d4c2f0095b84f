package protocol

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"slices"
	"time"
)

// ClientConfig says how a site reaches its coordinator.
type ClientConfig struct {
	URL, Token string
	// CAFile holds the certificates to trust. Empty means the system's.
	CAFile string
	// Patience is how long to keep trying while the coordinator does not answer.
	Patience time.Duration
	Log      *slog.Logger
}

// Client is a site's connection to its coordinator.
type Client struct {
	config ClientConfig
	base   *url.URL
	http   *http.Client
}

// NewClient checks the settings, and sends nothing yet.
func NewClient(config ClientConfig) (*Client, error) {
	base, err := url.Parse(config.URL)
	if err != nil || base.Scheme != "https" || base.Host == "" {
		return nil, fmt.Errorf("the coordinator's address is %q: write it as https://HOST:PORT", config.URL)
	}
	trusted, err := trust(config.CAFile)
	return &Client{config: config, base: base, http: &http.Client{
		Timeout:       transfer,
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trusted, TLSHandshakeTimeout: poll, ResponseHeaderTimeout: 3 * poll},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, err
}

func trust(caFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS13}
	if caFile == "" {
		return config, nil
	}
	text, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("read the certificate: %w", err)
	}
	if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate: give the coordinator's certificate.pem", caFile)
	}
	block, _ := pem.Decode(text)
	if first, err := x509.ParseCertificate(block.Bytes); err == nil && slices.Contains(first.DNSNames, pinnedName) {
		config.ServerName = pinnedName
	}
	return config, nil
}

// Close ends the idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// answer is a response that was read to its end.
type answer struct {
	status int
	body   []byte
}

// longestText bounds an answer that holds no weights.
const longestText = 4096

func (c *Client) send(ctx context.Context, method, path string, body []byte, limit int) (answer, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base.JoinPath(path).String(), bytes.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	request.Header.Set("Authorization", "Bearer "+c.config.Token)
	response, err := c.http.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusInternalServerError || response.StatusCode == http.StatusTooManyRequests {
		return answer{}, errors.New(response.Status)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, int64(limit)))
	return answer{response.StatusCode, data}, err
}

// call repeats a request until the coordinator answers. Any status but those expected is an error.
func (c *Client) call(ctx context.Context, method, path string, body []byte, limit int, expected ...int) (answer, error) {
	var silentSince time.Time
	for pause := 100 * time.Millisecond; ; pause = min(2*pause, 5*time.Second) {
		a, err := c.send(ctx, method, path, body, limit)
		_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
		switch {
		case err == nil && slices.Contains(expected, a.status):
			return a, nil
		case err == nil:
			return a, fmt.Errorf("the coordinator answered %d: %.300q", a.status, bytes.TrimSpace(a.body))
		case untrusted:
			return a, fmt.Errorf("the coordinator is not trusted: give its certificate.pem with --ca (%w)", err)
		case ctx.Err() != nil:
			return a, ctx.Err()
		case silentSince.IsZero():
			silentSince = time.Now()
			c.config.Log.Warn("the coordinator does not answer; trying again", "for", c.config.Patience, "error", err)
		case time.Since(silentSince) > c.config.Patience:
			return a, fmt.Errorf("the coordinator has not answered for %s: check that it runs, and join again (%w)", c.config.Patience, err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// AskTerms asks what the coordinator wants of its sites.
func (c *Client) AskTerms(ctx context.Context) (terms Terms, err error) {
	a, err := c.call(ctx, http.MethodGet, "v1/terms", nil, longestText, http.StatusOK)
	if err != nil {
		return terms, err
	}
	if err = json.Unmarshal(a.body, &terms); err == nil {
		err = terms.Validate()
	}
	if err != nil {
		return terms, fmt.Errorf("%s does not offer a federation that this release can join: %w", c.base.Redacted(), err)
	}
	return terms, nil
}
