package protocol

import (
	"bytes"
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/timegan"
	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
)

// Membership is what a site brings to a federation.
type Membership struct {
	Terms   Terms
	Windows []window.Window
	Privacy federated.Privacy
	// Ledger is the file that records how much of the privacy budget is spent.
	Ledger string
}

// member is a site that has joined.
type member struct {
	*Client
	Membership
	site *federated.Site
	// noise is secret. Nothing else draws from it.
	noise *rand.Rand
	// sent is the last update, made from the work asked. A coordinator that restarts asks again,
	// and is sent the same bytes, which costs no privacy.
	asked, sent []byte
}

func secretRandom() *rand.Rand {
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // It never fails.
	return rand.New(rand.NewChaCha8(seed))
}

// Join takes part in the remaining rounds, and returns the generator file.
func (c *Client) Join(ctx context.Context, membership Membership) ([]byte, error) {
	m, terms := member{Client: c, Membership: membership, noise: secretRandom()}, membership.Terms
	err := m.Privacy.Validate(terms.Rounds)
	if err != nil {
		return nil, err
	}
	if m.site, err = federated.NewSite(nn.Chosen, terms.Plan, m.Windows, secretRandom()); err != nil {
		return nil, err
	}
	size := m.site.Size()
	if m.Privacy.On() {
		c.config.Log.Info("updates are clipped and noised, and carry no score", "epsilon", m.Privacy.Epsilon, "delta", m.Privacy.Delta,
			"clip", m.Privacy.Clip, "noise_per_weight", fmt.Sprintf("%.3g", m.Privacy.Noise(terms.Rounds)))
	}
	for {
		work, err := c.call(ctx, http.MethodGet, "v1/work", nil, 4*size+longestText, http.StatusOK, http.StatusNoContent)
		if err != nil {
			return nil, err
		}
		if work.status == http.StatusNoContent {
			continue
		}
		round, shared, err := decode(bytes.NewReader(work.body), size)
		if err == nil && (!timegan.Finite(shared) || !(round >= finished && round <= float64(terms.Rounds))) {
			err = errors.New("a number is out of range")
		}
		switch {
		case err != nil:
			return nil, fmt.Errorf("the coordinator's model does not fit its terms, so join again: %w", err)
		case round == finished:
			return timegan.Encode(terms.Shape, shared)
		}
		if err := m.contribute(ctx, work.body, int(round), shared); err != nil {
			return nil, fmt.Errorf("round %d: %w", int(round), err)
		}
	}
}

func (m *member) contribute(ctx context.Context, work []byte, round int, shared []float32) error {
	if !bytes.Equal(work, m.asked) {
		u, err := m.update(ctx, shared)
		if err != nil {
			return err
		}
		m.asked, m.sent = work, encode(u.Score, u.Weights)
	}
	a, err := m.call(ctx, http.MethodPut, "v1/rounds/"+strconv.Itoa(round), m.sent, longestText, http.StatusNoContent, http.StatusConflict)
	switch {
	case err != nil:
		return err
	case a.status == http.StatusConflict:
		m.config.Log.Warn("the round ended without this site; if that goes on, the coordinator needs a longer --round-timeout", "round", round)
	default:
		m.config.Log.Info("update delivered", "round", round, "of", m.Terms.Rounds)
	}
	return nil
}

// update returns what may leave the site.
func (m *member) update(ctx context.Context, shared []float32) (federated.Update, error) {
	u, err := m.train(ctx, shared)
	if err != nil || !m.Privacy.On() {
		return u, err
	}
	err = spend(m.Ledger, m.Privacy, m.Terms.Rounds)
	if errors.Is(err, errSpent) {
		m.config.Log.Warn("the privacy budget is spent, so the shared weights go back unchanged", "ledger", m.Ledger)
		return federated.Update{Weights: shared}, nil
	}
	return m.Privacy.Protect(u, shared, m.Terms.Rounds, m.noise), err
}

// train does the site's part of a round. A site whose device fails is made anew on the CPU, and
// stays there. It loses only its optimisers' moments, since each round starts from the shared weights.
func (m *member) train(ctx context.Context, shared []float32) (u federated.Update, err error) {
	err = nn.WithFallback(func(on nn.Placement) (err error) {
		if m.site == nil {
			if m.site, err = federated.NewSite(on, m.Terms.Plan, m.Windows, secretRandom()); err != nil {
				return err
			}
		}
		if u, err = m.site.Train(ctx, shared); err != nil {
			m.site = nil
		}
		return err
	})
	return u, err
}
