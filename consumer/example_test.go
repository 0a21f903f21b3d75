package consumer_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
	"github.com/fanlist/fanlist/queue/embedded"
)

// ordersWith returns a queue on which payloads wait for billing.
func ordersWith(ctx context.Context, payloads ...string) *queue.Queue {
	q, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	if err := q.Register("billing"); err != nil {
		log.Fatal(err)
	}
	for _, payload := range payloads {
		if _, err := producer.New(q).Publish(ctx, []byte(payload)); err != nil {
			log.Fatal(err)
		}
	}
	return q
}

func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx, "two teapots")
	defer q.Close()

	c := consumer.New(q, "billing", func(_ context.Context, m *consumer.Message) error {
		fmt.Printf("attempt %d to charge for %s\n", m.Attempt, m.Payload)
		if m.Attempt == 1 {
			return errors.New("the bank is busy") // An error retries.
		}
		stop()
		return nil // nil acknowledges.
	}, consumer.Workers(8), consumer.Backoff(10*time.Millisecond, time.Minute))

	fmt.Println("Run returned", c.Run(ctx))
	// Output:
	// attempt 1 to charge for two teapots
	// attempt 2 to charge for two teapots
	// Run returned <nil>
}

func ExamplePermanent() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx, "not an order")
	defer q.Close()

	c := consumer.New(q, "billing", func(_ context.Context, m *consumer.Message) error {
		stop()
		return consumer.Permanent(fmt.Errorf("cannot parse %q", m.Payload))
	})
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}

	stats, err := q.Stats(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("dead letters:", stats.Consumers[0].Dead)
	// Output: dead letters: 1
}

func ExampleRetryAfter() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx, "two teapots")
	defer q.Close()

	rateLimited := true
	c := consumer.New(q, "billing", func(_ context.Context, m *consumer.Message) error {
		fmt.Println("attempt", m.Attempt, "rate limited:", rateLimited)
		if rateLimited {
			rateLimited = false
			return consumer.RetryAfter(10 * time.Millisecond)
		}
		stop()
		return nil
	}, consumer.Workers(1))
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// attempt 1 rate limited: true
	// attempt 1 rate limited: false
}
