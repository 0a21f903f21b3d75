package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/queue"
)

func (a *app) pauseCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "pause QUEUE CONSUMER",
		Short: "Stop a consumer's instances from taking messages",
		Long: `Stop a consumer's instances from taking messages, until "qctl resume".

They finish what they hold. New messages pile up, and the TTL and the cap still
apply to them.`,
		Example: `  qctl pause orders billing`,
		Args:    needs("QUEUE", "CONSUMER"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			if err := q.Pause(ctx, args[0]); err != nil {
				return err
			}
			a.say("Paused %q on %q.", args[0], q.Name())
			return nil
		}),
	}
}

func (a *app) resumeCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "resume QUEUE CONSUMER",
		Short:   "Let a paused consumer take messages again",
		Example: `  qctl resume orders billing`,
		Args:    needs("QUEUE", "CONSUMER"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			if err := q.Resume(ctx, args[0]); err != nil {
				return err
			}
			a.say("Resumed %q on %q.", args[0], q.Name())
			return nil
		}),
	}
}

func (a *app) purgeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "purge QUEUE CONSUMER",
		Short: "Discard a consumer's ready and retrying messages",
		Long: `Discard a consumer's ready and retrying messages.

Those in flight, dead or scheduled stay, and other consumers keep their copies.`,
		Example: `  qctl purge orders audit
  qctl purge orders audit --yes`,
		Args: needs("QUEUE", "CONSUMER"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			name := args[0]
			c, err := findConsumer(ctx, q, name)
			if err != nil {
				return err
			}
			waiting := plural(c.Ready+c.Retrying, "waiting message")
			if err := a.confirm(fmt.Sprintf("discard the %s of %q in %q", waiting, name, q.Name())); err != nil {
				return err
			}
			n, err := q.Purge(ctx, name)
			return a.sayCount("Purged", n, "message", err)
		}),
	}
	a.yesFlag(cmd)
	return cmd
}
