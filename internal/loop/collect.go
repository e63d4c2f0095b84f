package loop

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	// A collection starts no further read after collectBudget, and is over by collectTimeout.
	collectBudget  = 15 * time.Second
	collectTimeout = collectBudget + 2*config.LongestRead + 15*time.Second
	// One read covers a day, or less if such reads have timed out.
	mostHalvings = 5
	// pollLead has samples stored before the pass that is due at the same round time.
	pollLead = 5 * time.Second
	// A poll's claim is renewed while it runs. It is short, because a second poll does no harm,
	// while a crash leaves the cluster blind until the claim lapses.
	pollClaim = 3 * beatEvery
)

// collection is one job's reading of a cluster's source. Each read commits together with the
// progress that it makes, so a crash or a failure loses nothing and leaves no hole.
type collection struct {
	*Loop
	cluster  store.Cluster
	timing   config.Timing
	source   dbadapters.Source
	progress store.Progress
	now      time.Time
}

// claim returns the time until which no other job is to poll the cluster.
func (k *collection) claim() time.Time { return k.Now().Add(pollClaim) }

// errUnstored is a failure of the store, and not of the source.
var errUnstored = errors.New("cannot store the samples")

// collect reads what is new in a cluster's source, and then goes on with its backfill, if that is due.
func (l *Loop) collect(ctx context.Context, id int64) error {
	cluster, err := l.Store.ClusterByID(ctx, id)
	if err != nil || cluster.Settings.Source == nil || l.Source == nil {
		return unlessOvertaken(err)
	}
	k := &collection{Loop: l, cluster: cluster, timing: cluster.Settings.Source.Timing(), now: l.Now()}
	if k.progress, err = l.Store.ClaimCollection(ctx, cluster, k.now, k.claim()); err != nil {
		return unlessOvertaken(err)
	}
	k.begin()
	stop := keepRenewing(pollClaim, func() error { return l.Store.ExtendCollection(ctx, cluster, k.claim()) })
	failure := guarded(func() error { return k.run(ctx) })
	if stop(); overtaken(failure) {
		return nil
	}
	if errors.Is(failure, errUnstored) && store.Unavailable(failure) {
		// The poll is made again once its claim has lapsed.
		return failure
	}
	stopping := errors.Is(ctx.Err(), context.Canceled)
	ctx, cancel := finishing(ctx)
	defer cancel()
	due := k.now
	if !stopping {
		due = k.conclude(failure)
	}
	k.progress.ClaimedUntil = time.Time{}
	return unlessOvertaken(l.Store.SaveCollection(ctx, cluster, k.progress, due))
}

// overtaken reports whether an error says that the cluster was deleted, changed or polled meanwhile.
func overtaken(err error) bool {
	return errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrConflict)
}

func unlessOvertaken(err error) error {
	if overtaken(err) {
		return nil
	}
	return err
}

// begin starts afresh if the source is new. Such a source keeps off the span of what is stored,
// since it may be wrong, and since its names for the nodes would count them twice.
func (k *collection) begin() {
	c, source := k.cluster, k.cluster.Settings.Source
	text, _ := json.Marshal(source.Subject()) // Settings are stored as JSON.
	if subject := fmt.Sprintf("%x", sha256.Sum256(text)); subject != k.progress.Subject {
		k.progress = store.Progress{Subject: subject}
		if !c.LastSample.IsZero() {
			k.progress.KeptFrom, k.progress.KeptTo = c.FirstSample.Truncate(time.Minute), c.LastSample.Truncate(time.Minute).Add(time.Minute)
		}
	}
	// The present comes first, also after a long outage, whose gap the backfill then fills.
	if k.now.Sub(k.progress.To) > k.span() {
		k.progress.From, k.progress.To = k.now.Add(-k.timing.Reread), k.now
	}
	k.progress.Backfilling = k.progress.From.After(k.horizon())
}

// span is the longest period of one read.
func (k *collection) span() time.Duration { return day >> k.progress.Halvings }

// horizon is the oldest time that is worth reading.
func (k *collection) horizon() time.Time { return k.now.Add(-k.timing.Backfill) }

func (k *collection) run(ctx context.Context) error {
	k.source = k.Source(k.cluster)
	// The tail is read again, for samples that came late or have changed.
	next := k.progress
	next.To = k.now
	if err := k.advance(ctx, earlier(k.progress.To, k.now).Add(-k.timing.Reread), k.now, next); err != nil {
		return err
	}
	for started := time.Now(); k.progress.Backfilling && time.Since(started) < collectBudget; {
		next = k.progress
		next.From = later(k.horizon(), next.From.Add(-k.span()).Truncate(time.Minute))
		next.Backfilling = next.From.After(k.horizon())
		if err := k.advance(ctx, next.From, k.progress.From, next); err != nil {
			return fmt.Errorf("the backfill has stopped at %s: %w", clock(k.progress.From), err)
		}
	}
	return nil
}

func (k *collection) advance(ctx context.Context, from, to time.Time, next store.Progress) error {
	samples, err := k.read(ctx, from, to)
	if err != nil {
		return err
	}
	if err := k.keep(ctx, samples, next); err != nil {
		return fmt.Errorf("%w: %w", errUnstored, err)
	}
	k.progress = next
	k.metrics.polled.Add(float64(len(samples)))
	return nil
}

func earlier(a, b time.Time) time.Time { return slices.MinFunc([]time.Time{a, b}, time.Time.Compare) }
func later(a, b time.Time) time.Time   { return slices.MaxFunc([]time.Time{a, b}, time.Time.Compare) }

// read returns the samples of a period that are fit to store.
func (k *collection) read(ctx context.Context, from, to time.Time) ([]controller.Sample, error) {
	kept := func(t time.Time) bool {
		return !k.cluster.Settings.Source.ReplaceHistory && !t.Before(k.progress.KeptFrom) && t.Before(k.progress.KeptTo)
	}
	if kept(from) && kept(to.Add(-1)) {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, k.timing.Timeout)
	defer cancel()
	found, err := k.source.Samples(ctx, from, to)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		if to.Sub(from) > k.timing.Reread+day>>mostHalvings {
			k.progress.Halvings = min(k.progress.Halvings+1, mostHalvings)
		}
		err = fmt.Errorf("it gave no answer within %s", controller.Duration(k.timing.Timeout))
	}
	if err != nil {
		return nil, err
	}
	const largestValue, longestName = 1e100, 1000
	samples := make([]controller.Sample, 0, len(found))
	for _, s := range found {
		if len(s.Node) > longestName || s.Node != store.Text(s.Node) || strings.ContainsFunc(s.Node, unicode.IsControl) {
			return nil, fmt.Errorf("a node's name is not one line of text, of at most %d bytes", longestName)
		}
		if s.Value >= 0 && s.Value <= largestValue && !s.Time.Before(from) && s.Time.Before(to) && !kept(s.Time) {
			samples = append(samples, controller.Sample{Time: s.Time, Node: s.Node, Value: s.Value})
		}
	}
	return samples, nil
}

// keep commits samples with the progress that they make.
func (k *collection) keep(ctx context.Context, samples []controller.Sample, next store.Progress) error {
	c := k.cluster
	return k.Store.InTx(ctx, func(q store.Queries) error {
		if c.Settings.Source.ReplaceHistory && len(samples) > 0 {
			slices.SortStableFunc(samples, func(a, b controller.Sample) int { return a.Time.Compare(b.Time) })
			from, to := samples[0].Time, samples[len(samples)-1].Time.Add(time.Microsecond)
			if err := q.DeleteSamples(ctx, c.ID, later(from, next.KeptFrom), earlier(to, next.KeptTo)); err != nil {
				return err
			}
		}
		if err := q.AddSamples(ctx, c.ID, samples); err != nil {
			return err
		}
		if k.progress.Backfilling && !next.Backfilling {
			// The cluster is locked before its model, as in a pass.
			if err := errors.Join(q.WakeCluster(ctx, c.ID, k.now), q.RequestTraining(ctx, c.ID, k.now, store.ForHistory)); err != nil {
				return err
			}
		}
		next.ClaimedUntil = k.claim()
		return q.SaveCollection(ctx, c, next, k.now)
	})
}

// conclude notes how the job went, and returns when the next is due.
func (k *collection) conclude(failure error) time.Time {
	count(k.metrics.polls, failure)
	was := k.progress.Error
	k.progress.Error = ""
	if failure != nil {
		k.progress.Error = store.Text(failure.Error())
	}
	switch {
	case failure != nil && was == "":
		k.Log.Warn("cannot read the source", "cluster", k.cluster.Name, "error", failure)
	case failure == nil && was != "":
		k.Log.Info("the source can be read again", "cluster", k.cluster.Name)
	}
	if failure == nil && k.progress.Backfilling {
		return k.now
	}
	if failure == nil {
		k.progress.Halvings = 0
	}
	every := k.timing.PollEvery
	lead := min(pollLead, every/4)
	return k.Now().Add(lead).Truncate(every).Add(every - lead)
}

// readSourceTrouble leaves in the pass why the cluster's source cannot be read, if it cannot.
func (p *pass) readSourceTrouble(ctx context.Context) error {
	if p.cluster.Settings.Source == nil {
		return nil
	}
	progress, err := p.Store.Progress(ctx, p.cluster.ID)
	if progress.Error != "" {
		p.sourceTrouble = "the source cannot be read: " + progress.Error
		p.outlook.warnings = append(p.outlook.warnings, p.sourceTrouble)
	}
	return err
}
