package main

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

// order is a command that changes one stored cluster.
type order struct {
	admin.Service
	author, cluster, reason string
	length                  time.Duration
	// rest holds the arguments after the cluster's name.
	rest []string
}

// command returns a command that carries out the order, and prints the sentence that it gives.
func (o *order) command(use, short string, args cobra.PositionalArgs, carryOut func(context.Context) (string, error)) *cobra.Command {
	var stored storedFlags
	cmd := &cobra.Command{Use: use, Short: short, Args: args, RunE: func(cmd *cobra.Command, args []string) error {
		return stored.use(cmd, func(ctx context.Context, service admin.Service) error {
			o.Service, o.cluster, o.rest = service, args[0], args[1:]
			done, err := carryOut(ctx)
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), done)
			}
			return err
		})
	}}
	stored.register(cmd)
	registerAuthor(cmd, &o.author)
	return cmd
}

func newControlCommands() []*cobra.Command {
	o := new(order)
	reject := o.command("reject CLUSTER [OPERATION]", "Turn down the change that awaits approval", arguments(1, 2), o.reject)
	pause := o.command("pause CLUSTER", "Stop all changes to a cluster", arguments(1, 1), o.pause)
	pause.Flags().DurationVar(&o.length, "for", 0, "how long, such as 2h (default: until it is resumed)")
	pin := o.command("pin CLUSTER NODES --for DURATION", "Fix a cluster's node count for a time", arguments(2, 2), o.pin)
	pin.Flags().DurationVar(&o.length, "for", 0, "how long, such as 2h")
	for _, cmd := range []*cobra.Command{reject, pause, pin} {
		cmd.Flags().StringVar(&o.reason, "reason", "", "why, for the audit trail")
	}
	return []*cobra.Command{
		o.command("mode CLUSTER [observe|approve|auto]", "Show or set how far Headroom may go with a cluster", arguments(1, 2), o.mode),
		o.command("approve CLUSTER [OPERATION]", "Confirm the change that awaits approval", arguments(1, 2), o.approve),
		reject, pause, pin,
		o.command("resume CLUSTER", "End a pause", arguments(1, 1), o.resume),
		o.command("unpin CLUSTER", "End a pin", arguments(1, 1), o.unpin),
	}
}

func (o *order) mode(ctx context.Context) (string, error) {
	if len(o.rest) == 0 {
		status, err := o.Status(ctx, o.cluster)
		return string(status.Mode), err
	}
	status, err := o.SetMode(ctx, o.author, o.cluster, config.Mode(o.rest[0]))
	return fmt.Sprintf("%s is in %s mode.", o.cluster, status.Mode), err
}

func (o *order) pause(ctx context.Context) (string, error) {
	status, err := o.Pause(ctx, o.author, o.cluster, o.length, o.reason)
	if err != nil || status.Pause == nil {
		return "The pause has ended already.", err
	}
	done := fmt.Sprintf("%s is paused %s.", o.cluster, describePause(status.Pause))
	if op := status.Operation; op != nil && !op.SentAt.IsZero() {
		done += fmt.Sprintf(" The change from %d to %d nodes has gone to the provider already.", op.From, op.To)
	}
	return done, nil
}

func (o *order) resume(ctx context.Context) (string, error) {
	status, err := o.Resume(ctx, o.author, o.cluster)
	return fmt.Sprintf("%s is not paused. It is in %s mode.", o.cluster, status.Mode), err
}

func (o *order) pin(ctx context.Context) (string, error) {
	nodes, err := strconv.Atoi(o.rest[0])
	switch {
	case err != nil:
		return "", fmt.Errorf("the node count is %q: give a whole number", o.rest[0])
	case o.length == 0:
		return "", fmt.Errorf("a pin needs an end: add --for, as in 'headroom pin %s %d --for 2h'", o.cluster, nodes)
	}
	status, err := o.Pin(ctx, o.author, o.cluster, nodes, o.length, o.reason)
	if err != nil || status.Pin == nil {
		return "The pin has ended already.", err
	}
	done := fmt.Sprintf("%s is pinned %s.", o.cluster, describePin(status.Pin))
	switch {
	case status.Pause != nil:
		done += " It is paused, so nothing changes until it is resumed."
	case status.Mode == config.Observe:
		done += " It is in observe mode, so the change is only recorded."
	case status.Mode == config.Approve:
		done += " It is in approve mode, so a change needs 'headroom approve'."
	}
	return done, nil
}

func (o *order) unpin(ctx context.Context) (string, error) {
	_, err := o.Unpin(ctx, o.author, o.cluster)
	return o.cluster + " is not pinned.", err
}

func (o *order) approve(ctx context.Context) (string, error) {
	id, err := o.proposal(ctx)
	if err != nil {
		return "", err
	}
	op, err := o.Approve(ctx, o.author, o.cluster, id)
	return fmt.Sprintf("Approved operation %d: %s goes from %d to %d nodes, because %s.", op.ID, o.cluster, op.From, op.To, op.Reason), err
}

func (o *order) reject(ctx context.Context) (string, error) {
	id, err := o.proposal(ctx)
	if err != nil {
		return "", err
	}
	op, err := o.Reject(ctx, o.author, o.cluster, id, o.reason)
	return fmt.Sprintf("Rejected operation %d: %s does not go from %d to %d nodes.", op.ID, o.cluster, op.From, op.To), err
}

// proposal returns the operation that was named, or else the one that awaits approval.
func (o *order) proposal(ctx context.Context) (int64, error) {
	if len(o.rest) > 0 {
		id, err := strconv.ParseInt(o.rest[0], 10, 64)
		if err != nil {
			return 0, fmt.Errorf("the operation is %q: give its number from 'headroom status %s'", o.rest[0], o.cluster)
		}
		return id, nil
	}
	status, err := o.Status(ctx, o.cluster)
	if err != nil {
		return 0, err
	}
	if status.Operation == nil || status.Operation.State != store.OpProposed {
		return 0, fmt.Errorf("no change of %s awaits approval: see 'headroom status %s'", o.cluster, o.cluster)
	}
	return status.Operation.ID, nil
}
