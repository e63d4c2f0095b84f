package polardb

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/headroomdb/headroom/dbadapters/internal/web"
)

const apiVersion, algorithm = "2017-08-01", "ACS3-HMAC-SHA256"

// apiError is an error that the service sent.
type apiError struct {
	Code, Message string
	status        int
	// doubtful says that an earlier attempt of the call got no clear answer, and so may have arrived.
	doubtful bool
}

func (e *apiError) Error() string { return e.Code + ": " + e.Message }

func (e *apiError) passing() bool {
	return e.status >= http.StatusInternalServerError || e.status == http.StatusTooManyRequests ||
		strings.Contains(e.Code, "Throttling") || e.Code == "ServiceUnavailable" || e.Code == "OperationDenied.OrderProcessing"
}

// call repeats a request that fails in passing. That is safe for changes too, as they carry a ClientToken.
func (c Config) call(ctx context.Context, action string, query url.Values, answer any) error {
	doubtful := false
	err := web.Retry(ctx, func() (bool, error) {
		request, err := c.request(ctx, action, query)
		if err != nil {
			return false, err
		}
		reply, err := web.Do(nil, request)
		refusal := &apiError{status: reply.Status, doubtful: doubtful}
		doubtful = doubtful || err != nil || reply.Status >= http.StatusInternalServerError
		switch {
		case err != nil:
			return true, err
		case reply.Status == http.StatusOK:
			return false, json.Unmarshal(reply.Body, answer)
		case json.Unmarshal(reply.Body, refusal) != nil || refusal.Code == "":
			return refusal.passing(), fmt.Errorf("the endpoint answers %s", reply.StatusText())
		}
		return refusal.passing(), refusal
	})
	if err != nil {
		return fmt.Errorf("%s: %w", action, err)
	}
	return nil
}

func (c Config) request(ctx context.Context, action string, query url.Values) (*http.Request, error) {
	id, idErr := c.AccessKeyID.Read()
	secret, secretErr := c.AccessKeySecret.Read()
	token, tokenErr := c.SecurityToken.Read()
	if err := cmp.Or(idErr, secretErr, tokenErr); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimRight(c.Endpoint, "/")+"/", nil)
	if err != nil {
		return nil, errors.New("the endpoint is not a valid URL")
	}
	request.URL.RawQuery = strings.ReplaceAll(query.Encode(), "+", "%20")
	request.Header.Set("Accept", "application/json")
	request.Header.Set("X-Acs-Action", action)
	request.Header.Set("X-Acs-Version", apiVersion)
	request.Header.Set("X-Acs-Date", time.Now().UTC().Format(time.RFC3339))
	request.Header.Set("X-Acs-Signature-Nonce", rand.Text())
	request.Header.Set("X-Acs-Content-Sha256", fmt.Sprintf("%x", sha256.Sum256(nil)))
	if token != "" {
		request.Header.Set("X-Acs-Security-Token", token)
	}
	request.Header.Set("Authorization", authorization(request, id, secret))
	return request, nil
}

// authorization signs a request whose query is sorted and encoded already.
func authorization(request *http.Request, id, secret string) string {
	headers := map[string]string{"host": request.Host}
	for name := range request.Header {
		if lower := strings.ToLower(name); strings.HasPrefix(lower, "x-acs-") {
			headers[lower] = request.Header.Get(name)
		}
	}
	names := slices.Sorted(maps.Keys(headers))
	canonical := []string{request.Method, request.URL.EscapedPath(), request.URL.RawQuery}
	for _, name := range names {
		canonical = append(canonical, name+":"+headers[name])
	}
	signed := strings.Join(names, ";")
	canonical = append(canonical, "", signed, headers["x-acs-content-sha256"])
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "%s\n%x", algorithm, sha256.Sum256([]byte(strings.Join(canonical, "\n"))))
	return fmt.Sprintf("%s Credential=%s,SignedHeaders=%s,Signature=%x", algorithm, id, signed, mac.Sum(nil))
}
