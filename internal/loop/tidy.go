package loop

import (
	"context"
	"errors"
	"time"

	"github.com/headroomdb/headroom/internal/history"
)

// tidyTimeout is also the wait after a tidying that did not finish, whose work so far stands.
const tidyTimeout = 10 * time.Minute

// tidy rolls up and removes a cluster's old data, if that is due. It comes once a day.
func (l *Loop) tidy(ctx context.Context, id int64) error {
	now := l.Now()
	if err := l.Store.ClaimTidying(ctx, id, now, now.Add(tidyTimeout)); err != nil {
		return unlessOvertaken(err)
	}
	err := l.tidyClaimed(ctx, id, now)
	if overtaken(err) {
		return nil
	}
	count(l.metrics.tidyings, err)
	return err
}

func (l *Loop) tidyClaimed(ctx context.Context, id int64, now time.Time) error {
	keep, err := l.Store.Retention(ctx)
	if err != nil {
		return err
	}
	ago := func(days int) time.Time { return now.Add(-time.Duration(days) * day) }
	err = errors.Join(
		l.Store.ThinPlans(ctx, id, ago(keep.PlanDays), ago(1)),
		// A week of them is the yardstick for drift, which is judged on up to nine days more.
		l.Store.ForgetExpectations(ctx, id, now.Add(-forecastSpan)),
		l.Store.ForgetRecords(ctx, id, ago(keep.AuditDays)),
		l.Store.ForgetEntries(ctx, ago(keep.AuditDays), ago(keep.RoutineAuditDays)),
	)
	if err == nil {
		err = history.Tidy(ctx, l.Store, id, now, keep)
	}
	if err != nil {
		return err
	}
	return l.Store.FinishTidying(ctx, id, nextTurn(id, day, now))
}
