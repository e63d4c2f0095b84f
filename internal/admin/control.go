package admin

import (
	"context"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// longestPin keeps a slip of the finger from fixing the count for good.
const longestPin = 30 * 24 * time.Hour

// SetMode changes how far Headroom may go with a cluster.
func (s Service) SetMode(ctx context.Context, author, name string, mode config.Mode) (Status, error) {
	return s.edit(ctx, author, name, func(c *change) error {
		if err := c.cluster.Settings.ValidateMode(mode); err != nil || mode == c.cluster.Mode {
			return invalid(err)
		}
		c.note(store.ActionEntry, "Changed the mode from %s to %s.", c.cluster.Mode, mode)
		c.cluster.Mode = mode
		c.cluster.Revision++
		return nil
	})
}

// Pause stops all changes to a cluster for a time, or until Resume if length is 0. A change that
// the provider has already goes on.
func (s Service) Pause(ctx context.Context, author, name string, length time.Duration, reason string) (Status, error) {
	if length < 0 {
		return Status{}, refuse(Invalid, "the pause is for %s: give a positive time, or none to pause until resumed", controller.Duration(length))
	}
	return s.edit(ctx, author, name, func(c *change) error {
		pause, until := &store.Pause{Author: author, Reason: reason, Since: c.now}, "it is resumed"
		if length > 0 {
			pause.Until = c.now.Add(length)
			until = pause.Until.Format(time.RFC3339)
		}
		c.cluster.Pause = pause
		c.note(store.ActionEntry, "Paused the cluster until %s%s.", until, because(reason))
		return checkText("the reason", reason, longestReason)
	})
}

// Resume ends a pause, if there is one.
func (s Service) Resume(ctx context.Context, author, name string) (Status, error) {
	return s.edit(ctx, author, name, func(c *change) error {
		if c.cluster.Pause.Active(c.now) {
			c.cluster.Pause = nil
			c.note(store.ActionEntry, "Resumed the cluster.")
		}
		return nil
	})
}

// Pin fixes a cluster's count for a time, in place of any earlier pin.
func (s Service) Pin(ctx context.Context, author, name string, nodes int, length time.Duration, reason string) (Status, error) {
	if length <= 0 || length > longestPin {
		return Status{}, refuse(Invalid, "the pin is for %s: give a time above 0 and up to %s, such as 2h", controller.Duration(length), controller.Duration(longestPin))
	}
	return s.edit(ctx, author, name, func(c *change) error {
		if policy := c.cluster.Settings.Policy; nodes < policy.Min || nodes > policy.Max {
			return refuse(Invalid, "a pin of %d is outside the bounds of %q: give %d to %d nodes, or change the bounds", nodes, name, policy.Min, policy.Max)
		}
		c.cluster.Pin = &controller.Pin{Nodes: nodes, Until: c.now.Add(length), Author: author}
		c.note(store.ActionEntry, "Pinned the count at %d until %s%s.", nodes, c.cluster.Pin.Until.Format(time.RFC3339), because(reason))
		return checkText("the reason", reason, longestReason)
	})
}

// Unpin ends a pin, if there is one.
func (s Service) Unpin(ctx context.Context, author, name string) (Status, error) {
	return s.edit(ctx, author, name, func(c *change) error {
		if pin := c.cluster.Pin; pin != nil && pin.Until.After(c.now) {
			c.cluster.Pin = nil
			c.note(store.ActionEntry, "Ended the pin at %d.", pin.Nodes)
		}
		return nil
	})
}

// Approve confirms a proposed operation. The loop carries it out as far as it is still called for.
func (s Service) Approve(ctx context.Context, author, name string, id int64) (store.Operation, error) {
	return s.judge(ctx, author, name, id, func(c *change, op *store.Operation) error {
		op.State, op.Approver = store.OpApproved, author
		// One given at the last moment must still leave the loop time to act.
		if least := c.now.Add(time.Minute); op.Deadline.Before(least) {
			op.Deadline = least
		}
		c.note(store.ActionEntry, "Approved operation %d, from %d to %d nodes.", op.ID, op.From, op.To)
		return nil
	})
}

// Reject turns down a proposed operation, which is then not proposed again for a while.
func (s Service) Reject(ctx context.Context, author, name string, id int64, reason string) (store.Operation, error) {
	return s.judge(ctx, author, name, id, func(c *change, op *store.Operation) error {
		op.State, op.FinishedAt, op.Message = store.OpRejected, c.now, "rejected by "+author+because(reason)
		c.cluster.State.Rejected = store.Rejection{From: op.From, To: op.To, Author: author, Until: c.now.Add(time.Duration(c.cluster.Settings.ApprovalTimeout))}
		c.note(store.ActionEntry, "Rejected operation %d, from %d to %d nodes%s.", op.ID, op.From, op.To, because(reason))
		return checkText("the reason", reason, longestReason)
	})
}

func (s Service) judge(ctx context.Context, author, name string, id int64, verdict func(*change, *store.Operation) error) (op store.Operation, err error) {
	_, err = s.edit(ctx, author, name, func(c *change) (err error) {
		op, err = c.Operation(ctx, c.cluster.ID, id)
		switch {
		case err != nil:
			return missing(err, "%q has no operation %d: its status shows the one that awaits approval", name, id)
		case op.State != store.OpProposed:
			return refuse(Conflict, "operation %d is %s, not proposed: the status of %q shows what awaits approval now", id, op.State, name)
		case !c.now.Before(op.Deadline):
			return refuse(Conflict, "operation %d expired at %s: if it is still needed, it is proposed again", id, op.Deadline.Format(time.RFC3339))
		}
		if err := verdict(c, &op); err != nil {
			return err
		}
		return c.SaveOperation(ctx, c.cluster.ID, &op)
	})
	return op, err
}

func because(reason string) string {
	if reason == "" {
		return ""
	}
	return " (" + reason + ")"
}
