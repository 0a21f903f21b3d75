package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/internal/view"
	"github.com/fanlist/fanlist/queue"
)

type deadReport struct {
	DeadLetters []view.DeadLetter `json:"dead_letters"`
}

func (a *app) deadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dead",
		Short: "List, show, retry and delete dead letters",
		Long: `A dead letter is a message that one consumer has given up on. It keeps its
payload and last error until it is retried or deleted.`,
		Example: `  qctl dead list orders billing
  qctl dead retry orders billing --all`,
		Args: cobra.NoArgs,
		RunE: showHelp,
	}
	cmd.AddCommand(a.deadListCommand(), a.deadShowCommand(), a.deadRetryCommand(), a.deadDeleteCommand())
	return cmd
}

func (a *app) deadListCommand() *cobra.Command {
	var after int64
	var limit int
	cmd := &cobra.Command{
		Use:   "list QUEUE CONSUMER",
		Short: "List a consumer's dead letters by ID",
		Example: `  qctl dead list orders billing
  qctl dead list orders billing --after 42 --limit 100 --json`,
		Args: needs("QUEUE", "CONSUMER"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			letters, err := q.DeadLetters(ctx, args[0], after, limit)
			if err != nil {
				return err
			}
			if len(letters) == limit {
				defer a.sayMore("--after", letters[limit-1].ID)
			}
			if a.json {
				return a.printJSON(deadReport{view.List(letters, view.NewDeadLetter)})
			}
			return a.printList([]string{"ID", "DIED", "SUBJECT", "KEY", "ATTEMPTS", "ERROR", "PAYLOAD"}, view.List(letters, func(d queue.DeadLetter) []any {
				return []any{d.ID, timestamp(d.DiedAt), labelCell(d.Subject), labelCell(d.Key), d.Attempts, shorten(d.Error), payloadCell(d.Message)}
			}), "No dead letters.")
		}),
	}
	cmd.Flags().Int64Var(&after, "after", 0, "start after this `ID`")
	limitFlag(cmd, &limit, 20)
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) deadShowCommand() *cobra.Command {
	var raw bool
	cmd := &cobra.Command{
		Use:   "show QUEUE CONSUMER ID",
		Short: "Show a dead letter with its whole payload and error",
		Example: `  qctl dead show orders billing 42
  qctl dead show orders billing 42 --raw > payload.bin`,
		Args: needs("QUEUE", "CONSUMER", "ID"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
			id, err := parseID(args[1])
			if err != nil {
				return err
			}
			d, err := q.DeadLetter(ctx, args[0], id)
			switch {
			case err != nil:
				return err
			case raw:
				return a.printRaw(d.Message)
			case a.json:
				return a.printJSON(view.NewDeadLetter(d))
			}
			return a.printDetails(d.Message, [][]any{{"died", timestamp(d.DiedAt)}, {"attempts", d.Attempts}, {"error", d.Error}})
		}),
	}
	a.payloadFlags(cmd, &raw)
	return cmd
}

func (a *app) deadRetryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "retry QUEUE CONSUMER (ID | --all)",
		Short: "Deliver dead letters again",
		Long: `Deliver dead letters again, to this consumer alone.

They join the end of its backlog, with their attempts reset.`,
		Example: `  qctl dead retry orders billing 42
  qctl dead retry orders billing --all`,
	}
	return a.onOneOrAll(cmd,
		func(ctx context.Context, q *queue.Queue, name string, id int64) error {
			if err := q.RetryDead(ctx, name, id); err != nil {
				return err
			}
			return a.reportOneDead("Retried", q, name, id)
		},
		func(ctx context.Context, q *queue.Queue, name string) error {
			return a.changeAllDead(ctx, "Retried", q, name, q.RetryAllDead)
		})
}

func (a *app) deadDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete QUEUE CONSUMER (ID | --all)",
		Short: "Discard dead letters",
		Example: `  qctl dead delete orders billing 42
  qctl dead delete orders billing --all --yes`,
	}
	a.yesFlag(cmd)
	return a.onOneOrAll(cmd, a.deleteDead, a.deleteAllDead)
}

func (a *app) deleteDead(ctx context.Context, q *queue.Queue, name string, id int64) error {
	if err := a.confirm(fmt.Sprintf("delete dead letter %d of %q in %q", id, name, q.Name())); err != nil {
		return err
	}
	if err := q.DeleteDead(ctx, name, id); err != nil {
		return err
	}
	return a.reportOneDead("Deleted", q, name, id)
}

func (a *app) deleteAllDead(ctx context.Context, q *queue.Queue, name string) error {
	c, err := findConsumer(ctx, q, name)
	if err != nil {
		return err
	}
	if err := a.confirm(fmt.Sprintf("delete the %s of %q in %q", plural(c.Dead, "dead letter"), name, q.Name())); err != nil {
		return err
	}
	return a.changeAllDead(ctx, "Deleted", q, name, q.DeleteAllDead)
}

func (a *app) reportOneDead(verb string, q *queue.Queue, name string, id int64) error {
	if a.json {
		return a.printJSON(countReport{q.Name(), name, 1})
	}
	a.say("%s dead letter %d.", verb, id)
	return nil
}

// changeAllDead runs change, which empties a consumer's dead letters, and reports on it.
func (a *app) changeAllDead(ctx context.Context, verb string, q *queue.Queue, name string, change func(context.Context, string) (int64, error)) error {
	left := func(ctx context.Context) string {
		c, err := findConsumer(ctx, q, name)
		if err != nil {
			return "Waiting for Redis..."
		}
		return plural(c.Dead, "dead letter") + " left"
	}
	report := countReport{Queue: q.Name(), Consumer: name}
	err := a.withProgress(ctx, left, func() (err error) {
		report.Count, err = change(ctx, name)
		return err
	})
	return a.reportCount(verb, "dead letter", report, err)
}

// onOneOrAll completes a command that takes QUEUE, CONSUMER and an ID or --all.
func (a *app) onOneOrAll(
	cmd *cobra.Command,
	one func(ctx context.Context, q *queue.Queue, name string, id int64) error,
	all func(ctx context.Context, q *queue.Queue, name string) error,
) *cobra.Command {
	every := cmd.Flags().Bool("all", false, "every dead letter of the consumer")
	a.jsonFlag(cmd)
	cmd.Args = needs("QUEUE", "CONSUMER", "[ID]")
	cmd.RunE = a.onQueue(func(ctx context.Context, q *queue.Queue, args []string) error {
		if hasID := len(args) == 2; hasID == *every {
			return usageErrorf("give either an ID or --all")
		}
		if *every {
			return all(ctx, q, args[0])
		}
		id, err := parseID(args[1])
		if err != nil {
			return err
		}
		return one(ctx, q, args[0], id)
	})
	return cmd
}
