package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/queue"
)

type queueReport struct {
	Queue     string           `json:"queue"`
	Published int64            `json:"published"`
	Consumers []consumerReport `json:"consumers"`
}

type consumerReport struct {
	Name             string  `json:"name"`
	Ready            int64   `json:"ready"`
	InFlight         int64   `json:"in_flight"`
	Retrying         int64   `json:"retrying"`
	Dead             int64   `json:"dead"`
	Missed           int64   `json:"missed"`
	Acknowledged     int64   `json:"acknowledged"`
	Retried          int64   `json:"retried"`
	OldestAgeSeconds float64 `json:"oldest_age_seconds"`
	Instances        int     `json:"instances"`
}

func (a *app) inspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect QUEUE",
		Short: "Show where each consumer's messages are",
		Long: `Show where each consumer's messages are. It changes nothing.

  READY      waiting for an instance
  IN FLIGHT  held by an instance
  RETRYING   waiting for another attempt
  DEAD       given up on, and kept as dead letters
  MISSED     expired or evicted before they were handled
  OLDEST     age of the oldest ready message
  INSTANCES  running now`,
		Example: `  qctl inspect orders
  qctl inspect orders --json | jq '.consumers[] | select(.dead > 0)'`,
		Args: needs("QUEUE"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, _ []string) error {
			stats, err := q.Stats(ctx)
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(reportQueue(stats))
			}
			return a.printStats(stats)
		}),
	}
	a.jsonFlag(cmd)
	return cmd
}

func reportQueue(stats queue.Stats) queueReport {
	consumers := make([]consumerReport, len(stats.Consumers))
	for i, c := range stats.Consumers {
		consumers[i] = consumerReport{
			Name:             c.Name,
			Ready:            c.Ready,
			InFlight:         c.InFlight,
			Retrying:         c.Retrying,
			Dead:             c.Dead,
			Missed:           c.Missed,
			Acknowledged:     c.Acknowledged,
			Retried:          c.Retried,
			OldestAgeSeconds: float64(c.OldestAge.Milliseconds()) / 1000,
			Instances:        c.Instances,
		}
	}
	return queueReport{Queue: stats.Queue, Published: stats.Published, Consumers: consumers}
}

func (a *app) printStats(stats queue.Stats) error {
	if len(stats.Consumers) == 0 {
		a.say("Queue %q has no consumers.", stats.Queue)
		return nil
	}
	rows := make([][]any, len(stats.Consumers))
	for i, c := range stats.Consumers {
		oldest := "-"
		if c.Ready > 0 || c.OldestAge > 0 {
			oldest = c.OldestAge.Round(time.Second).String()
		}
		rows[i] = []any{c.Name, c.Ready, c.InFlight, c.Retrying, c.Dead, c.Missed, oldest, c.Instances}
	}
	return a.printTable([]string{"CONSUMER", "READY", "IN FLIGHT", "RETRYING", "DEAD", "MISSED", "OLDEST", "INSTANCES"}, rows)
}
