package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/queue"
)

type queuesReport struct {
	Queues []string `json:"queues"`
}

func (a *app) queuesCommand() *cobra.Command {
	var after string
	var limit int
	cmd := &cobra.Command{
		Use:   "queues",
		Short: "List the queues by name",
		Example: `  qctl queues
  qctl queues --after orders --limit 10 --json`,
		Args: needs(),
		RunE: a.onClient(func(ctx context.Context, client *queue.Client, _ []string) error {
			names, err := client.Queues(ctx, after, limit)
			if err != nil {
				return err
			}
			if len(names) == limit {
				defer a.sayMore("--after", names[limit-1])
			}
			return a.printQueues(names)
		}),
	}
	cmd.Flags().StringVar(&after, "after", "", "start after this `name`")
	limitFlag(cmd, &limit, 1000)
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) printQueues(names []string) error {
	if a.json {
		return a.printJSON(queuesReport{append([]string{}, names...)})
	}
	if len(names) == 0 {
		a.say("No queues.")
	}
	for _, name := range names {
		if _, err := fmt.Fprintln(a.stdout, printable(name)); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) deleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete QUEUE",
		Short: "Remove a queue with its consumers, messages and settings",
		Long: `Remove a queue with its consumers, messages and settings.

Its running instances stop.`,
		Example: `  qctl delete orders
  qctl delete orders --yes`,
		Args: needs("QUEUE"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, _ []string) error {
			names, err := q.Consumers(ctx)
			if err != nil {
				return err
			}
			consumers := plural(int64(len(names)), "consumer")
			if err := a.confirm(fmt.Sprintf("delete queue %q, its %s and all its messages", q.Name(), consumers)); err != nil {
				return err
			}
			if err := a.withProgress(ctx, doing("Deleting"), func() error { return q.Delete(ctx) }); err != nil {
				return err
			}
			a.say("Deleted queue %q.", q.Name())
			return nil
		}),
	}
	a.yesFlag(cmd)
	return cmd
}
