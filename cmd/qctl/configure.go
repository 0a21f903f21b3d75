package main

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/internal/view"
	"github.com/fanlist/fanlist/queue"
)

// capFlags are a consumer's settings, as register and configure take them.
type capFlags struct {
	cmd        *cobra.Command
	maxBacklog int
	overflow   string
}

func (f *capFlags) addTo(cmd *cobra.Command) {
	f.cmd = cmd
	cmd.Flags().IntVar(&f.maxBacklog, "max-backlog", 0, "cap the consumer at `N` ready messages; 0 is no cap")
	cmd.Flags().StringVar(&f.overflow, "overflow", "", "`policy` at the cap: reject (the publish; a new cap's default) or drop-oldest")
}

func (f *capFlags) given() bool {
	return f.cmd.Flags().Changed("max-backlog") || f.cmd.Flags().Changed("overflow")
}

// option returns the cap that results from applying the flags to current.
func (f *capFlags) option(current queue.ConsumerSettings) (queue.ConsumerOption, error) {
	limit := current.MaxBacklog
	if f.cmd.Flags().Changed("max-backlog") {
		limit = f.maxBacklog
	}
	if limit == 0 && f.cmd.Flags().Changed("overflow") {
		return nil, usageErrorf("--overflow needs a cap; give --max-backlog too")
	}
	return queue.MaxBacklog(limit, cmp.Or(queue.Overflow(f.overflow), current.Overflow, queue.Reject)), nil
}

func (a *app) configureCommand() *cobra.Command {
	var ttl, dedupWindow duration
	var backlog capFlags
	cmd := &cobra.Command{
		Use:   "configure QUEUE [CONSUMER]",
		Short: "Show or change the settings of a queue or a consumer",
		Long: `Change the settings that the flags name, keep the others, and print them all.

--ttl and --dedup-window belong to a queue, and create it if needed.
--max-backlog and --overflow belong to a consumer.`,
		Example: `  qctl configure orders
  qctl configure orders --ttl 30d --dedup-window 10m
  qctl configure orders audit --max-backlog 100000 --overflow drop-oldest
  qctl configure orders audit --max-backlog 0   # no cap`,
		Args: needs("QUEUE", "[CONSUMER]"),
	}
	cmd.RunE = a.onQueue(func(ctx context.Context, q *queue.Queue, names []string) error {
		var changes []queue.Setting
		if cmd.Flags().Changed("ttl") {
			changes = append(changes, queue.TTL(time.Duration(ttl)))
		}
		if cmd.Flags().Changed("dedup-window") {
			changes = append(changes, queue.DedupWindow(time.Duration(dedupWindow)))
		}
		switch {
		case len(names) == 0 && backlog.given():
			return usageErrorf("--max-backlog and --overflow belong to a consumer; name one after the queue")
		case len(names) == 0:
			return a.configureQueue(ctx, q, changes)
		case len(changes) > 0:
			return usageErrorf("--ttl and --dedup-window belong to the whole queue; leave out %q", names[0])
		}
		return a.configureConsumer(ctx, q, names[0], &backlog)
	})
	cmd.Flags().Var(&ttl, "ttl", "how long a payload waits for its consumers, such as 12h or 30d")
	cmd.Flags().Var(&dedupWindow, "dedup-window", "how long an idempotency key is remembered")
	backlog.addTo(cmd)
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) configureQueue(ctx context.Context, q *queue.Queue, changes []queue.Setting) error {
	if len(changes) > 0 {
		if err := q.Configure(ctx, changes...); err != nil {
			return err
		}
	}
	settings, err := q.Settings(ctx)
	if err != nil {
		return err
	}
	if a.json {
		return a.printJSON(view.NewSettings(settings))
	}
	return a.printTable([]string{"SETTING", "VALUE"}, [][]any{
		{"ttl", new(duration(settings.TTL))},
		{"dedup-window", new(duration(settings.DedupWindow))},
	})
}

func (a *app) configureConsumer(ctx context.Context, q *queue.Queue, name string, flags *capFlags) error {
	settings, err := q.ConsumerSettings(ctx, name)
	if err != nil {
		return err
	}
	if flags.given() {
		option, err := flags.option(settings)
		if err != nil {
			return err
		}
		if err := q.Reconfigure(ctx, name, option); err != nil {
			return err
		}
		if settings, err = q.ConsumerSettings(ctx, name); err != nil {
			return err
		}
	}
	if a.json {
		return a.printJSON(view.NewConsumerSettings(settings))
	}
	rows := [][]any{{"max-backlog", "none"}}
	if settings.MaxBacklog > 0 {
		rows = [][]any{{"max-backlog", settings.MaxBacklog}, {"overflow", settings.Overflow}}
	}
	return a.printTable([]string{"SETTING", "VALUE"}, rows)
}
