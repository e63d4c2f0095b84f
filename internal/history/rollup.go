package history

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// Tidy removes a cluster's history that is too old, and rolls up its old samples into one total
// for each step. Demand stays as it was. It returns store.ErrConflict if samples are being
// written, and can then be called again.
func Tidy(ctx context.Context, s *store.Store, id int64, now time.Time, keep config.Retention) error {
	// A day at a time, so that no push or plan waits for long.
	for more := true; more; {
		err := s.InTx(ctx, func(q store.Queries) (err error) {
			more, err = tidyDay(ctx, q, id, now, keep)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// tidyDay removes or rolls up the oldest day that is due for that, and reports whether there was one.
func tidyDay(ctx context.Context, q store.Queries, id int64, now time.Time, keep config.Retention) (bool, error) {
	if err := q.HoldSamples(ctx, id); err != nil {
		return false, err
	}
	c, err := q.ClusterByID(ctx, id)
	if err != nil || c.LastSample.IsZero() {
		return false, err
	}
	feed, err := refresh(ctx, q, c, now)
	if err != nil {
		return false, err
	}
	step := c.Settings.Grid()
	// Samples that came since the last tidying stay as they are: a backfill may have more nodes to send.
	cutoff := func(age time.Duration) time.Time {
		if at := earliest(now, feed.Last).Add(-age); feed.FreshFrom.IsZero() || at.Before(feed.FreshFrom) {
			return at.Truncate(step)
		}
		return feed.FreshFrom.Truncate(step)
	}
	if oldest := cutoff(days(keep.HistoryDays)); !feed.First.IsZero() && feed.First.Before(oldest) {
		return true, q.ForgetHistory(ctx, id, earliest(oldest, feed.First.Add(day).Truncate(step)))
	}
	next, err := q.NextSample(ctx, id, feed.RawFrom)
	from, end := next.Truncate(step), cutoff(max(days(keep.RawDays), 2*relevant(c)))
	switch {
	case errors.Is(err, store.ErrNotFound), err == nil && !from.Before(end):
		return false, nil
	case err != nil:
		return false, err
	}
	return true, q.RollUp(ctx, id, from, earliest(end, from.Add(day)))
}

func days(count int) time.Duration { return time.Duration(count) * day }

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }
