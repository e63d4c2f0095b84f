package protocol

import (
	"bytes"
	"context"
	"log/slog"
	"math"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/nn"
	"github.com/headroomdb/headroom/internal/nn/nntest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want %q", err, part)
	}
}

func smallTerms() Terms {
	terms := Terms{Plan: federated.DefaultPlan(), StepSeconds: 600}
	terms.Size, terms.Window, terms.Rounds, terms.Steps = 4, 8, 3, 1
	return terms
}

// sawtooth is a site with a little history.
func sawtooth(terms Terms) Membership {
	demand := make([]float64, 60)
	for i := range demand {
		demand[i] = float64(i % 7)
	}
	return Membership{Terms: terms, Windows: federated.Windows(terms.Plan, terms.Step(), [][]float64{demand})}
}

// hub is a coordinator on loopback.
type hub struct {
	*testing.T
	config CoordinatorConfig
	url    string
	stop   func()
}

func newHub(t *testing.T, timeout time.Duration) *hub {
	t.Parallel()
	h := &hub{T: t, config: CoordinatorConfig{
		Terms: smallTerms(), Folder: Folder(t.TempDir()), Sites: []string{"a", "b", "c"}, Quorum: 2, Timeout: timeout, Log: slog.New(slog.DiscardHandler),
	}}
	h.start()
	return h
}

func (h *hub) start() {
	coordinator, listener := must(NewCoordinator(h.config)), must(net.Listen("tcp", "127.0.0.1:0"))
	certificate := must(h.config.Folder.Certificate())
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { _ = coordinator.Serve(ctx, listener, certificate) })
	h.url, h.stop = "https://"+listener.Addr().String(), func() { cancel(); serving.Wait() }
	h.Cleanup(h.stop)
}

func (h *hub) client(site string) *Client {
	folder := h.config.Folder
	c := must(NewClient(ClientConfig{URL: h.url, Token: must(ReadToken(folder.TokenPath(site))), CAFile: folder.CertificatePath(), Log: h.config.Log}))
	h.Cleanup(c.Close)
	return c
}

func (h *hub) work(site string) (int, []float32) {
	a := must(h.client(site).send(h.Context(), http.MethodGet, "v1/work", nil, 1<<20))
	round, weights, err := decode(bytes.NewReader(a.body), len(a.body)/4-2)
	return int(must(round, err)), weights
}

func (h *hub) put(site, round string, body []byte, want int) {
	h.Helper()
	if a := must(h.client(site).send(h.Context(), http.MethodPut, "v1/rounds/"+round, body, longestText)); a.status != want {
		h.Errorf("got %d and %q, want %d", a.status, a.body, want)
	}
}

func TestBadUpdatesAreRefusedAndLeaveNoMark(t *testing.T) {
	h := newHub(t, time.Hour)
	_, shared := h.work("a")
	all := func(weight float64) []float32 { return slices.Repeat([]float32{float32(weight)}, len(shared)) }
	h.put("a", "1", encode(1, all(0.5)), http.StatusNoContent)
	h.put("a", "1", encode(1, append(all(0), 0)), http.StatusRequestEntityTooLarge)
	h.put("a", "2", encode(1, shared), http.StatusConflict)
	h.put("a", "first", encode(1, shared), http.StatusConflict)
	for _, body := range [][]byte{
		nil, encode(1, shared[1:]), encode(1, append(all(0)[1:], float32(math.NaN()))), encode(1, all(math.Inf(1))), encode(1, all(5)),
		encode(-1, shared), encode(math.NaN(), shared), encode(math.Inf(1), shared),
	} {
		h.put("a", "1", body, http.StatusUnprocessableEntity)
	}
	h.put("b", "1", encode(2, all(0.25)), http.StatusNoContent)
	h.put("c", "1", encode(2, all(-0.25)), http.StatusNoContent)
	if round, mixed := h.work("a"); round != 2 || !slices.Equal(mixed, all(0.25)) {
		t.Errorf("round %d starts from %v", round, mixed[:3])
	}
}

func TestASiteNeedsItsTokenAndTheRightCertificate(t *testing.T) {
	h := newHub(t, time.Hour)
	if terms := must(h.client("a").AskTerms(t.Context())); terms != h.config.Terms {
		t.Errorf("the terms are %+v", terms)
	}
	stranger := h.client("a")
	stranger.config.Token = "the-token-of-another-federation"
	for path, method := range map[string]string{"v1/terms": http.MethodGet, "v1/work": http.MethodGet, "v1/rounds/1": http.MethodPut} {
		_, err := stranger.call(t.Context(), method, path, nil, longestText)
		wantError(t, err, "401")
	}
	other, config := Folder(t.TempDir()), h.client("a").config
	must(other.Certificate())
	for _, config.CAFile = range []string{"", other.CertificatePath()} {
		_, err := must(NewClient(config)).AskTerms(t.Context())
		wantError(t, err, "is not trusted")
	}
	config.URL = strings.Replace(h.url, "https", "http", 1)
	_, err := NewClient(config)
	wantError(t, err, "https://HOST:PORT")
	if mode := must(os.Stat(h.config.Folder.TokenPath("a"))).Mode(); mode != 0o600 {
		t.Errorf("a token has the mode %s", mode)
	}
}

func TestARoundWaitsForItsQuorumButNotForASiteThatIsGone(t *testing.T) {
	h := newHub(t, time.Millisecond)
	_, shared := h.work("a")
	h.put("a", "1", encode(1, shared), http.StatusNoContent)
	time.Sleep(20 * time.Millisecond)
	h.put("b", "1", encode(1, shared), http.StatusNoContent)
	h.work("a")
	h.put("c", "1", encode(1, shared), http.StatusConflict)

	h.stop()
	h.config.Timeout = time.Hour
	h.start()
	h.put("a", "2", encode(1, shared), http.StatusNoContent)
	h.put("b", "2", encode(1, shared), http.StatusNoContent)
	h.work("a")
	if round, _ := h.work("c"); round != 3 {
		t.Errorf("the site comes back in round %d", round)
	}
	for _, site := range h.config.Sites {
		h.put(site, "3", encode(1, shared), http.StatusNoContent)
	}
	if round, _ := h.work("c"); round != finished {
		t.Errorf("round %d follows the last", round)
	}
}

func TestACheckpointIsNeverResumedUnderOtherTermsOrDamaged(t *testing.T) {
	h := newHub(t, time.Hour)
	other := h.config
	other.Terms.Size++
	_, err := NewCoordinator(other)
	wantError(t, err, "other settings")
	if err := os.Truncate(h.config.Folder.checkpointPath(), 100); err != nil {
		t.Fatal(err)
	}
	_, err = NewCoordinator(h.config)
	wantError(t, err, "cannot be resumed")
}

func TestASiteNeverPassesItsPrivacyBudget(t *testing.T) {
	h := newHub(t, time.Hour)
	terms, membership := h.config.Terms, sawtooth(h.config.Terms)
	membership.Privacy, membership.Ledger = federated.Privacy{Epsilon: 8, Delta: 1e-5, Clip: 0.01}, filepath.Join(t.TempDir(), "ledger")
	_, shared := h.work("a")
	// The site starts afresh each time, and is asked for the first round once more than there are rounds.
	for run := range terms.Rounds + 1 {
		m := member{Client: h.client("a"), Membership: membership, noise: secretRandom(), site: must(federated.NewSite(nn.OnCPU, terms.Plan, membership.Windows, secretRandom()))}
		for range 2 {
			if err := m.contribute(t.Context(), encode(1, shared), 1, shared); err != nil {
				t.Fatal(err)
			}
		}
		score, weights, err := decode(bytes.NewReader(m.sent), len(shared))
		if err != nil || score != 0 || slices.Equal(weights, shared) != (run == terms.Rounds) {
			t.Errorf("run %d sent the score %g, and unchanged weights: %t (%v)", run, score, slices.Equal(weights, shared), err)
		}
	}
}

func TestASiteWhoseDeviceFailsDoesTheRoundAgainOnTheCPUAndStaysThere(t *testing.T) {
	m, failure := member{Membership: sawtooth(smallTerms())}, nntest.UseFailing(t, nntest.Unplugged)
	shared := must(m.Terms.Start())
	for round, c := range []struct{ downloads, warnings int }{{math.MaxInt, 0}, {2, 1}, {0, 0}} {
		failure.Downloads.Store(int64(c.downloads))
		u := must(m.train(t.Context(), shared))
		if err, warnings := u.Check(shared), failure.Warnings(); err != nil || slices.Equal(u.Weights, shared) || len(warnings) != c.warnings {
			t.Errorf("round %d: the warnings are %q, and the update is unchanged or bad (%v)", round+1, warnings, err)
		}
	}
}
