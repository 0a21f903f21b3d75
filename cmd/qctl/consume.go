package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/internal/view"
	"github.com/fanlist/fanlist/queue"
)

// writeGrace is how long an interrupted consume or tail waits for a blocked write.
const writeGrace = 2 * time.Second

func (a *app) consumeCommand() *cobra.Command {
	var count uint64
	cmd := &cobra.Command{
		Use:   "consume QUEUE CONSUMER",
		Short: "Print a consumer's messages and acknowledge them",
		Long: `Run as an instance of a consumer, registering it if needed, and print one payload
a line until interrupted or --count is reached.

A message is acknowledged only once it has been written. Other instances of the
consumer do not get the messages printed here, nor the gaps, which are reported on
standard error. For an at-most-once consumer, a failed write makes a dead letter.

On a terminal, control characters are escaped; elsewhere the bytes are untouched.
Use --json if payloads may contain newlines: it prints one object a line, with
"payload" for UTF-8 text and "payload_base64" for anything else.`,
		Example: `  qctl consume orders billing
  qctl consume orders billing --count 10 > orders.txt
  qctl consume orders billing --json | jq .headers`,
		Args: needs("QUEUE", "CONSUMER"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			return a.consume(ctx, q, args[0], count)
		}),
	}
	countFlag(cmd, &count, "stop after `N` messages, leaving the rest in the queue")
	a.jsonFlag(cmd)
	return cmd
}

var errCountReached = errors.New("count reached")

// consume prints count messages, or without end if count is 0.
func (a *app) consume(ctx context.Context, q *queue.Queue, name string, count uint64) error {
	interrupted, release := untilInterrupted(ctx)
	defer release()

	if err := a.prepareConsumer(ctx, q, name); err != nil {
		return err
	}

	running, stop := context.WithCancelCause(interrupted)
	defer stop(nil)
	var printed uint64 // owned by the only worker
	handle := func(_ context.Context, m *consumer.Message) error {
		// Neither stopping nor a broken output is the message's fault, so it goes
		// back without using an attempt.
		if running.Err() != nil {
			return consumer.RetryAfter(0)
		}
		if err := a.printMessage(m); err != nil {
			stop(fmt.Errorf("message %d stays in the queue: %w", m.ID, err))
			return consumer.RetryAfter(0)
		}
		if printed++; printed == count {
			stop(errCountReached)
		}
		return nil
	}

	if err := consumer.New(q, name, handle, append(a.printerOptions(), consumer.Workers(1))...).Run(running); err != nil {
		return err
	}
	return printerError(interrupted, running)
}

// printerOptions are the options that consume and tail share.
func (a *app) printerOptions() []consumer.Option {
	logger := slog.New(slog.NewTextHandler(a.stderr, nil))
	return []consumer.Option{consumer.Grace(writeGrace), consumer.Logger(logger), consumer.OnGap(a.sayGap)}
}

// printerError returns why running ended, unless the user asked for that.
func printerError(interrupted, running context.Context) error {
	if cause := context.Cause(running); interrupted.Err() == nil && !errors.Is(cause, errCountReached) {
		return cause
	}
	return nil
}

// prepareConsumer explains what would otherwise be silence: a mistyped name,
// which is registered and collects a backlog, or a paused consumer.
func (a *app) prepareConsumer(ctx context.Context, q *queue.Queue, name string) error {
	c, err := findConsumer(ctx, q, name)
	if err != nil && exitCodeOf(err) == exitNotFound {
		return a.register(ctx, q, name)
	}
	if c.Paused {
		a.say("%q is paused; waiting for \"qctl resume\".", name)
	}
	return err
}

// sayGap tells of messages that the consumer will never get.
func (a *app) sayGap(_ context.Context, gap consumer.Gap) error {
	ids := fmt.Sprintf("IDs %d to %d", gap.First, gap.Last)
	if gap.First == gap.Last {
		ids = fmt.Sprintf("ID %d", gap.First)
	}
	count := plural(gap.Count, "message")
	if gap.Reason == consumer.NotKept || gap.Reason == consumer.Disconnected {
		count = "about " + count
	}
	_, err := fmt.Fprintf(a.stderr, "Missed %s (%s): %s.\n", count, ids, gap.Reason)
	return err
}

// printMessage writes one line, unbuffered: once it returns nil, the message
// may be acknowledged.
func (a *app) printMessage(m *consumer.Message) error {
	if a.json {
		return a.printJSON(view.NewDelivery(m))
	}
	line := string(m.Payload)
	if a.stdoutIsTerminal {
		line = printable(line)
	}
	_, err := fmt.Fprintln(a.stdout, line)
	return err
}
