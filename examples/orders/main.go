// Orders is a tour of fanlist. It publishes orders to three consumers:
//
//   - billing runs as two instances, which split its orders between them;
//   - fraud fails on every fourth order, and succeeds on the retry;
//   - shipping is offline at first, and catches up afterwards.
//
// It uses an embedded Redis unless REDIS_URL is set.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"os"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sync/errgroup"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
	"github.com/fanlist/fanlist/queue/embedded"
)

const (
	orderCount = 12
	failEvery  = 4
)

type order struct {
	Number int    `json:"number"`
	Tour   string `json:"tour"` // tells this run's orders from those an earlier run left
}

func main() {
	if err := run(context.Background(), os.Getenv("REDIS_URL"), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "orders:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, url string, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()

	q, err := open(ctx, url)
	if err != nil {
		return err
	}
	defer q.Close()

	// From here on, each of these gets every order, whether it is running or not.
	for _, name := range []string{"billing", "fraud", "shipping"} {
		if err := q.Register(name); err != nil {
			return err
		}
	}

	t := &tour{id: uuid.NewString(), queue: q, out: log.New(out, "", 0)}
	if err := t.publish(ctx); err != nil {
		return err
	}

	t.out.Println("\nStarting two instances of billing and one of fraud. Shipping is offline.")
	err = t.drain(ctx,
		instance{consumer: "billing", label: "billing-1", handle: charge},
		instance{consumer: "billing", label: "billing-2", handle: charge},
		instance{consumer: "fraud", label: "fraud", handle: screen},
	)
	if err != nil {
		return err
	}

	waiting, err := t.backlog(ctx, "shipping")
	if err != nil {
		return err
	}
	t.out.Printf("\nStarting shipping, which has %d orders waiting.", waiting)
	if err := t.drain(ctx, instance{consumer: "shipping", label: "shipping", handle: ship}); err != nil {
		return err
	}

	t.out.Println()
	return t.ledger.check(t.out)
}

func open(ctx context.Context, url string) (*queue.Queue, error) {
	if url == "" {
		return embedded.Open(ctx, "orders")
	}
	return queue.Open(ctx, url, "orders")
}

func charge(*consumer.Message, order) (string, error) {
	time.Sleep(50 * time.Millisecond) // a payment provider takes its time
	return "charged", nil
}

func screen(m *consumer.Message, o order) (string, error) {
	if o.Number%failEvery == 0 && m.Attempt == 1 {
		return "", errors.New("scoring service unavailable")
	}
	return "cleared", nil
}

func ship(*consumer.Message, order) (string, error) {
	return "shipped", nil
}

type tour struct {
	id     string
	queue  *queue.Queue
	out    *log.Logger
	ledger ledger
}

func (t *tour) publish(ctx context.Context) error {
	p := producer.New(t.queue)
	for number := 1; number <= orderCount; number++ {
		payload, err := json.Marshal(order{Number: number, Tour: t.id})
		if err != nil {
			return err
		}
		if _, err := p.Publish(ctx, payload); err != nil {
			return err
		}
	}
	t.out.Printf("Published %d orders for billing, fraud and shipping.", orderCount)
	return nil
}

// An instance would be a process of its own in production.
type instance struct {
	consumer string
	label    string
	handle   func(*consumer.Message, order) (outcome string, err error)
}

// drain runs instances until their consumers have nothing left to do.
func (t *tour) drain(ctx context.Context, instances ...instance) error {
	group, ctx := errgroup.WithContext(ctx)
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	for _, in := range instances {
		c := consumer.New(t.queue, in.consumer, t.handler(in),
			consumer.Workers(1),
			consumer.Backoff(100*time.Millisecond, time.Second),
			consumer.Logger(slog.New(slog.DiscardHandler)), // the tour prints failures itself
		)
		group.Go(func() error { return c.Run(ctx) })
	}
	group.Go(func() error {
		defer stop() // cancelling is how a consumer is shut down
		for _, in := range instances {
			if err := t.awaitEmpty(ctx, in.consumer); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}

// handler returns nil to acknowledge an order, and an error to have it retried.
func (t *tour) handler(in instance) consumer.Handler {
	return func(_ context.Context, m *consumer.Message) error {
		var o order
		if err := json.Unmarshal(m.Payload, &o); err != nil {
			t.out.Printf("  %-9s  message %d is not an order, and becomes a dead letter", in.label, m.ID)
			return consumer.Permanent(err)
		}
		if o.Tour != t.id {
			t.out.Printf("  %-9s  message %d is not from this run", in.label, m.ID)
			return nil
		}
		outcome, err := in.handle(m, o)
		t.ledger.record(in.consumer, o.Number, err)
		if err != nil {
			t.out.Printf("  %-9s  order %2d failed on attempt %d: %v", in.label, o.Number, m.Attempt, err)
			return err
		}
		t.out.Printf("  %-9s  order %2d %s on attempt %d", in.label, o.Number, outcome, m.Attempt)
		return nil
	}
}

func (t *tour) awaitEmpty(ctx context.Context, name string) error {
	for {
		if left, err := t.backlog(ctx, name); err != nil || left == 0 {
			return err
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// backlog counts the messages that a consumer has yet to finish.
func (t *tour) backlog(ctx context.Context, name string) (int64, error) {
	stats, err := t.queue.Stats(ctx)
	if err != nil {
		return 0, err
	}
	for _, c := range stats.Consumers {
		if c.Name == name {
			return c.Ready + c.InFlight + c.Retrying, nil
		}
	}
	return 0, fmt.Errorf("consumer %q was unregistered", name)
}
