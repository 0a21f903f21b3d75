package main

import (
	"context"
	"fmt"
	"strings"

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
	var patterns []string
	cmd := &cobra.Command{
		Use:   "purge QUEUE CONSUMER",
		Short: "Discard a consumer's ready and retrying messages",
		Long: `Discard a consumer's ready and retrying messages.

Those in flight, dead or scheduled stay, and other consumers keep their copies.`,
		Example: `  qctl purge orders audit
  qctl purge orders audit --subject 'order.test.>' --yes`,
		Args: needs("QUEUE", "CONSUMER"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			name := args[0]
			c, err := findConsumer(ctx, q, name)
			if err != nil {
				return err
			}
			waiting := plural(c.Ready+c.Retrying, "waiting message")
			what := fmt.Sprintf("the %s of %q in %q", waiting, name, q.Name())
			if len(patterns) > 0 {
				what = fmt.Sprintf("what matches %s among %s", printable(strings.Join(patterns, " or ")), what)
			}
			if err := a.confirm("discard " + what); err != nil {
				return err
			}
			report := countReport{Queue: q.Name(), Consumer: name}
			err = a.withProgress(ctx, doing("Purging"), func() (err error) {
				report.Count, err = q.Purge(ctx, name, patterns...)
				return err
			})
			return a.reportCount("Purged", "message", report, err)
		}),
	}
	subjectFlag(cmd, &patterns, "discard")
	a.jsonFlag(cmd)
	a.yesFlag(cmd)
	return cmd
}

func (a *app) rewindCommand() *cobra.Command {
	var from start
	cmd := &cobra.Command{
		Use:   "rewind QUEUE CONSUMER --from START",
		Short: "Give a consumer kept messages again",
		Long: `Give a consumer the messages that the queue's retention has kept, from START on.

They go ahead of its backlog, and its handlers run on them again. Those that it
still has are not doubled. A START older than what is kept gives it a gap.`,
		Example: `  qctl rewind orders search --from earliest
  qctl rewind orders search --from 1042
  qctl rewind orders search --from 2030-01-02T15:04:05Z
  qctl rewind orders search --from 2h --yes`,
		Args: needs("QUEUE", "CONSUMER"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			name := args[0]
			if _, err := findConsumer(ctx, q, name); err != nil {
				return err
			}
			if err := a.sayIfNothingIsKept(ctx, q); err != nil {
				return err
			}
			if err := a.confirm(fmt.Sprintf("deliver the kept messages of %q to %q again, from %s", q.Name(), name, from.text)); err != nil {
				return err
			}
			if err := a.withProgress(ctx, doing("Rewinding"), func() error { return q.Rewind(ctx, name, from.point) }); err != nil {
				return err
			}
			a.say("Rewound %q on %q to %s.", name, q.Name(), from.text)
			return nil
		}),
	}
	cmd.Flags().Var(&from, "from", "replay from this "+startHelp)
	cobra.CheckErr(cmd.MarkFlagRequired("from"))
	a.yesFlag(cmd)
	return cmd
}

// sayIfNothingIsKept explains a replay that succeeds and delivers nothing.
func (a *app) sayIfNothingIsKept(ctx context.Context, q *queue.Queue) error {
	settings, err := q.Settings(ctx)
	if err == nil && settings.Retention == 0 {
		a.say("Queue %q keeps nothing to replay; see 'qctl configure --retention'.", q.Name())
	}
	return err
}
