package external

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/dbadapters/internal/conformance"
)

// TestMain also lets the test binary stand for a user's program, which passes its message on to a service.
func TestMain(m *testing.M) {
	service := os.Getenv("SERVICE")
	if service == "" || os.Getenv("HEADROOM_ACTION") == "" {
		os.Exit(m.Run())
	}
	response, err := http.Post(service, "application/json", os.Stdin)
	if err != nil {
		os.Exit(1)
	}
	body, _ := io.ReadAll(response.Body)
	response.Body.Close()
	fmt.Fprintf(io.MultiWriter(os.Stdout, os.Stderr), "%s", body)
	os.Exit(map[int]int{http.StatusConflict: refusedExit, http.StatusTooManyRequests: 1}[response.StatusCode])
}

// serve is a user's service in front of a cluster. Unless secret is empty, it checks signatures.
func serve(t *testing.T, cluster dbadapters.Target, secret string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var sent int64
		var signature []byte
		_, _ = fmt.Sscanf(r.Header.Get("Headroom-Signature"), "t=%d,v1=%x", &sent, &signature)
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(fmt.Sprint(sent) + "." + string(body)))
		if secret != "" && (!hmac.Equal(signature, mac.Sum(nil)) || time.Since(time.Unix(sent, 0)).Abs() > 5*time.Minute) {
			http.Error(w, "bad signature", http.StatusUnauthorized)
			return
		}
		var m struct {
			Action, Cluster, Key string
			Nodes                int
		}
		if json.Unmarshal(body, &m) != nil || m.Cluster != "shop" || m.Action == "scale" && m.Key == "" {
			t.Errorf("the service was sent %s", body)
		}
		s, err := cluster.Status(r.Context())
		if m.Action == "scale" {
			err = cluster.Scale(r.Context(), dbadapters.Request{Nodes: m.Nodes, Key: m.Key})
		}
		if _, refused := errors.AsType[*dbadapters.RefusedError](err); refused {
			http.Error(w, err.Error(), http.StatusConflict)
		} else if err != nil {
			http.Error(w, err.Error(), http.StatusTooManyRequests)
		} else {
			fmt.Fprintf(w, `{"requested": %d, "ready": %d, "draining": %d, "fewest": %d, "most": 9, "amendable": true, "failure": %q}`,
				s.Requested, s.Ready, s.Draining, s.Fewest, s.Failure)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestWebhookConformance(t *testing.T) {
	conformance.Run(t, func(t *testing.T) conformance.Provider {
		cluster, provider := conformance.Simulated()
		config := WebhookConfig{Cluster: "shop", URL: serve(t, cluster, "s3cret"), Secret: conformance.Fixed("s3cret")}
		provider.Open = func() dbadapters.Target { return NewWebhook(config) }
		return provider
	})
}

func TestCommandConformance(t *testing.T) {
	conformance.Run(t, func(t *testing.T) conformance.Provider {
		cluster, provider := conformance.Simulated()
		config := CommandConfig{Cluster: "shop", Run: os.Args[:1], Env: map[string]dbadapters.Secret{"SERVICE": conformance.Fixed(serve(t, cluster, ""))}}
		provider.Open = func() dbadapters.Target { return NewCommand(config) }
		return provider
	})
}

func TestAWebhookIsSignedAndFollowsNoRedirect(t *testing.T) {
	cluster, _ := conformance.Simulated()
	service := serve(t, cluster, "s3cret")
	moved := httptest.NewServer(http.RedirectHandler(service, http.StatusTemporaryRedirect))
	defer moved.Close()
	for want, config := range map[string]WebhookConfig{
		"401 Unauthorized: bad signature": {URL: service, Secret: conformance.Fixed("wrong")},
		"307 Temporary Redirect":          {URL: moved.URL, Secret: conformance.Fixed("s3cret")},
		"needs a valid URL and a secret":  {URL: service},
	} {
		if _, err := NewWebhook(config).Status(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func script(text string, arguments ...string) dbadapters.Target {
	return NewCommand(CommandConfig{Cluster: "shop", Run: append([]string{"/bin/sh", "-c", text, "script"}, arguments...)})
}

func TestADoubtfulStatusIsAnError(t *testing.T) {
	for _, answer := range []string{"", "3", "{}", `{"requested": 3}`, `{"requested": 2.5, "ready": 2}`, `{"requested": 2, "ready": 3}`, `{"requested": -1, "ready": -1}`} {
		if status, err := script(`echo "$1"`, answer).Status(t.Context()); err == nil {
			t.Errorf("%q reads as %+v", answer, status)
		}
	}
}

func TestACommandGetsItsArgumentsVerbatimAndLittleOfTheEnvironment(t *testing.T) {
	t.Setenv("HEADROOM_DATABASE_URL", "private")
	const argument = "$(echo no); *"
	target := script(`[ $HEADROOM_ACTION = status ] && exec echo '{"requested": 1, "ready": 1}'
		echo "$1|$HEADROOM_CLUSTER|$HEADROOM_NODES|$HEADROOM_KEY|$HEADROOM_DATABASE_URL|" >&2; exit 3`, argument)
	err := target.Scale(t.Context(), dbadapters.Request{Nodes: 4, Key: "k"})
	if refusal, ok := errors.AsType[*dbadapters.RefusedError](err); !ok || !strings.HasSuffix(refusal.Message, argument+"|shop|4|k||") {
		t.Errorf("got %v", err)
	}
}

func TestATimeoutEndsTheCommandAndItsChildren(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	late := filepath.Join(t.TempDir(), "late")
	if _, err := script(`(sleep 2; touch "$1") & wait`, late).Status(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	time.Sleep(2200 * time.Millisecond)
	if _, err := os.Stat(late); err == nil {
		t.Error("a child has outlived the timeout")
	}
}

func ExampleNewCommand() {
	target := NewCommand(CommandConfig{Cluster: "orders", Run: []string{"/bin/echo", `{"requested": 3, "ready": 2}`}})
	status, err := target.Status(context.Background())
	fmt.Println(status.Requested, status.Ready, err)
	// Output: 3 2 <nil>
}
