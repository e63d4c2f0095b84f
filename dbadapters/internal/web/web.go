// Package web makes the HTTP calls of the adapters that have no SDK. It follows no redirect,
// bounds what it reads, and keeps addresses, which may be secret, out of its errors.
package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

const largestReply = 128 << 20

// Reply is a whole response.
type Reply struct {
	Status int
	Body   []byte
}

// StatusText reads as "503 Service Unavailable".
func (r Reply) StatusText() string { return fmt.Sprint(r.Status, " ", http.StatusText(r.Status)) }

// Do sends a request. A nil transport means the default one.
func Do(transport http.RoundTripper, request *http.Request) (Reply, error) {
	// A process that was frozen may get here before its timers have fired.
	if deadline, ok := request.Context().Deadline(); ok && time.Until(deadline) <= 0 {
		return Reply{}, context.DeadlineExceeded
	}
	// A redirect could take credentials to another host, or turn a POST into a GET.
	client := http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if err != nil {
		return Reply{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, largestReply+1))
	if len(body) > largestReply {
		err = cmp.Or(err, fmt.Errorf("the reply is larger than %d MiB", largestReply>>20))
	}
	return Reply{Status: response.StatusCode, Body: body}, err
}

// Retry calls try up to three times, for as long as it fails and asks to be called again.
func Retry(ctx context.Context, try func() (again bool, err error)) error {
	for wait := 200 * time.Millisecond; ; wait *= 4 {
		again, err := try()
		if err == nil || !again || wait > time.Second {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(wait):
		}
	}
}
