package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/internal/view"
	"github.com/fanlist/fanlist/queue"
)

func (a *app) inspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect QUEUE",
		Short: "Show where each consumer's messages are",
		Long: `Show where each consumer's messages are. It changes nothing.

  READY      waiting for an instance, or behind another message of their key
  IN FLIGHT  held by an instance
  RETRYING   waiting for another attempt
  DEAD       given up on, and kept as dead letters
  MISSED     expired, evicted, dropped by a cap, or abandoned in a crash
  REMOVED    purged or deleted by an operator
  OLDEST     age of the oldest ready message
  INSTANCES  running now

Lines below the table count the listeners, and the scheduled messages, which
belong to no consumer yet.`,
		Example: `  qctl inspect orders
  qctl inspect orders --json | jq '.consumers[] | select(.dead > 0)'`,
		Args: needs("QUEUE"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, _ []string) error {
			stats, err := q.Stats(ctx)
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(view.NewStats(stats))
			}
			return a.printStats(stats)
		}),
	}
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) printStats(stats queue.Stats) error {
	header := []string{"CONSUMER", "READY", "IN FLIGHT", "RETRYING", "DEAD", "MISSED", "REMOVED", "OLDEST", "INSTANCES"}
	err := a.printList(header, view.List(stats.Consumers, consumerRow), fmt.Sprintf("Queue %q has no consumers.", stats.Queue))
	var notes string
	if stats.Scheduled > 0 {
		notes += plural(stats.Scheduled, "message") + " scheduled\n"
	}
	if stats.Listeners > 0 {
		notes += plural(int64(stats.Listeners), "listener") + "\n"
	}
	if err == nil && notes != "" {
		_, err = fmt.Fprint(a.stdout, "\n", notes)
	}
	return err
}

func consumerRow(c queue.ConsumerStats) []any {
	oldest := "-"
	if c.Ready > 0 || c.OldestAge > 0 {
		oldest = c.OldestAge.Round(time.Second).String()
	}
	instances := fmt.Sprint(c.Instances)
	if c.Paused {
		instances += " (paused)"
	}
	return []any{c.Name, c.Ready, c.InFlight, c.Retrying, c.Dead, c.Missed, c.Removed, oldest, instances}
}
