package protocol

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/timegan"
)

// CoordinatorConfig describes a federation.
type CoordinatorConfig struct {
	Terms  Terms
	Folder Folder
	Sites  []string
	// A round ends once Quorum sites have delivered, and either no other is awaited or Timeout has
	// passed since the first. A site that misses a round is awaited again only after it asks for work.
	Quorum  int
	Timeout time.Duration
	Log     *slog.Logger
}

var siteName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

func (c CoordinatorConfig) validate() error {
	for i, site := range c.Sites {
		if !siteName.MatchString(site) || slices.Contains(c.Sites[:i], site) {
			return fmt.Errorf("a site is named %q: give each its own name of letters, digits, dots, hyphens and underscores", site)
		}
	}
	switch {
	case len(c.Sites) < 2:
		return errors.New("a federation takes at least two sites: name each with --site")
	case c.Quorum < 1 || c.Quorum > len(c.Sites):
		return fmt.Errorf("--quorum is %d: it must be from 1 to the number of sites, %d", c.Quorum, len(c.Sites))
	case c.Timeout <= 0:
		return fmt.Errorf("--round-timeout is %s: it must be positive", c.Timeout)
	}
	return c.Terms.Validate()
}

// Coordinator mixes the sites' updates, round by round.
type Coordinator struct {
	config CoordinatorConfig
	tokens map[string]string

	mu sync.Mutex
	// state's weights are replaced, never changed, so they may be read after mu is released.
	state checkpoint
	// awaited holds the sites whose update is still to come or, at the end, that lack the result.
	awaited map[string]bool
	updates map[string]federated.Update
	// deadline is zero until the round's first update.
	deadline time.Time
	// changed is closed and replaced at each change of the above.
	changed chan struct{}
}

// NewCoordinator starts a federation in its folder, or resumes the one that is there.
func NewCoordinator(config CoordinatorConfig) (*Coordinator, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(string(config.Folder), 0o700); err != nil {
		return nil, err
	}
	state, err := config.Folder.resume(config.Terms)
	if err != nil {
		return nil, err
	}
	c := &Coordinator{config: config, tokens: map[string]string{}, changed: make(chan struct{})}
	for _, site := range config.Sites {
		if c.tokens[site], err = config.Folder.token(site); err != nil {
			return nil, err
		}
	}
	return c, c.open(state)
}

func (c *Coordinator) announce() {
	close(c.changed)
	c.changed = make(chan struct{})
}

func (c *Coordinator) over() bool { return c.state.Done == c.config.Terms.Rounds }

// open starts the round after a checkpoint, or else the handing out of the result.
func (c *Coordinator) open(state checkpoint) error {
	c.state, c.awaited, c.updates, c.deadline = state, map[string]bool{}, map[string]federated.Update{}, time.Time{}
	for _, site := range c.config.Sites {
		if !slices.Contains(state.Absent, site) {
			c.awaited[site] = true
		}
	}
	defer c.announce()
	if !c.over() {
		return nil
	}
	c.deadline = time.Now().Add(c.config.Timeout)
	data, err := timegan.Encode(c.config.Terms.Shape, state.Weights)
	if err != nil {
		return err
	}
	return WriteFile(c.config.Folder.GeneratorPath(), data, 0o644)
}

// closeRound mixes the updates. No site sees the result before it is on disk.
func (c *Coordinator) closeRound() error {
	next, sites := checkpoint{Terms: c.state.Terms, Done: c.state.Done + 1}, slices.Sorted(maps.Keys(c.updates))
	var updates []federated.Update
	for _, site := range sites {
		updates = append(updates, c.updates[site])
	}
	next.Weights = next.Terms.Weighting.Aggregate(updates)
	next.Absent = slices.DeleteFunc(slices.Clone(c.config.Sites), func(site string) bool { return slices.Contains(sites, site) })
	if err := c.config.Folder.save(next); err != nil {
		return fmt.Errorf("save round %d: %w", next.Done, err)
	}
	c.config.Log.Info("round finished", "round", next.Done, "of", next.Terms.Rounds, "sites", sites,
		"shares", fmt.Sprintf("%.2f", next.Terms.Weighting.Shares(updates)), "absent", next.Absent)
	return c.open(next)
}

// advance closes the round if that is due. It reports whether all is done, and otherwise what to wait for.
func (c *Coordinator) advance() (done bool, changed <-chan struct{}, timeout <-chan time.Time, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	changed = c.changed
	late := !c.deadline.IsZero() && !time.Now().Before(c.deadline)
	switch due := late || len(c.awaited) == 0; {
	case due && c.over():
		return true, nil, nil, nil
	case due && len(c.updates) >= c.config.Quorum:
		err = c.closeRound()
	case late:
		c.config.Log.Warn("too few sites have delivered; the round stays open", "round", c.state.Done+1, "delivered", len(c.updates), "quorum", c.config.Quorum)
	case !c.deadline.IsZero():
		timeout = time.After(time.Until(c.deadline))
	}
	return false, changed, timeout, err
}

// run closes rounds until the sites have the result.
func (c *Coordinator) run(ctx context.Context) error {
	for {
		done, changed, timeout, err := c.advance()
		if done || err != nil {
			return err
		}
		select {
		case <-changed:
		case <-timeout:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// work returns a site's next round with its weights. If it has none yet, wait says when to ask again.
func (c *Coordinator) work(site string) (round int, weights []float32, wait <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, delivered := c.updates[site]; delivered {
		return 0, nil, c.changed
	}
	c.awaited[site] = true
	if c.over() {
		return finished, c.state.Weights, nil
	}
	return c.state.Done + 1, c.state.Weights, nil
}

// release stops awaiting a site that was sent the result.
func (c *Coordinator) release(site string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.awaited, site)
	c.announce()
}

var errNotOpen = errors.New("the round is not open")

// deliver takes a site's update. A second one in the same round replaces the first.
func (c *Coordinator) deliver(site string, round int, u federated.Update) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.over() || round != c.state.Done+1 {
		return errNotOpen
	}
	if err := u.Check(c.state.Weights); err != nil {
		return err
	}
	if c.deadline.IsZero() {
		c.deadline = time.Now().Add(c.config.Timeout)
	}
	c.updates[site] = u
	delete(c.awaited, site)
	c.announce()
	return nil
}
