package queue_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
)

// printNext handles n of a consumer's messages by printing them.
func printNext(ctx context.Context, q *queue.Queue, name string, n int) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	err := consumer.New(q, name, func(_ context.Context, m *consumer.Message) error {
		fmt.Println(name, "got", string(m.Payload))
		if n--; n == 0 {
			stop()
		}
		return nil
	}, consumer.Workers(1)).Run(ctx)
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleSubjects() {
	ctx := context.Background()
	q := billingWith(ctx)
	defer q.Close()
	if err := q.Register("vat", queue.Subjects("order.eu.>")); err != nil {
		log.Fatal(err)
	}

	if _, err := producer.New(q).PublishBatch(ctx, []producer.Message{
		{Subject: "order.us.created", Payload: []byte("six cups")},
		{Subject: "order.eu.created", Payload: []byte("two teapots")},
	}); err != nil {
		log.Fatal(err)
	}

	printNext(ctx, q, "vat", 1)
	// Output: vat got two teapots
}

func ExampleQueue_Purge_pattern() {
	ctx := context.Background()
	q := billingWith(ctx, "two teapots")
	defer q.Close()
	if _, err := producer.New(q).Publish(ctx, []byte("ping"), producer.Subject("test.ping")); err != nil {
		log.Fatal(err)
	}

	fmt.Println(q.Purge(ctx, "billing", "test.>"))
	// Output: 1 <nil>
}

func ExampleOrdered() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := billingWith(ctx)
	defer q.Close()
	if err := q.Register("ledger", queue.Ordered(true)); err != nil {
		log.Fatal(err)
	}
	for _, event := range []string{"opened", "closed"} {
		if _, err := producer.New(q).Publish(ctx, []byte(event), producer.Key("account-7")); err != nil {
			log.Fatal(err)
		}
	}

	// The second message waits for the first, although workers are idle.
	c := consumer.New(q, "ledger", func(_ context.Context, m *consumer.Message) error {
		fmt.Printf("%s %s, attempt %d\n", m.Key, m.Payload, m.Attempt)
		if string(m.Payload) == "closed" {
			stop()
		} else if m.Attempt == 1 {
			return errors.New("the database is busy")
		}
		return nil
	}, consumer.Backoff(10*time.Millisecond, time.Minute))
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// account-7 opened, attempt 1
	// account-7 opened, attempt 2
	// account-7 closed, attempt 1
}

func ExampleStartAt() {
	ctx := context.Background()
	q := billingWith(ctx)
	defer q.Close()
	if err := q.Configure(ctx, queue.Retention(24*time.Hour)); err != nil {
		log.Fatal(err)
	}
	if _, err := producer.New(q).Publish(ctx, []byte("two teapots")); err != nil {
		log.Fatal(err)
	}
	printNext(ctx, q, "billing", 1)

	if err := q.Register("audit", queue.StartAt(queue.FromEarliest())); err != nil {
		log.Fatal(err)
	}
	printNext(ctx, q, "audit", 1)
	// Output:
	// billing got two teapots
	// audit got two teapots
}

func ExampleQueue_Rewind() {
	ctx := context.Background()
	q := billingWith(ctx)
	defer q.Close()
	if err := q.Configure(ctx, queue.Retention(24*time.Hour)); err != nil {
		log.Fatal(err)
	}
	id, err := producer.New(q).Publish(ctx, []byte("two teapots"))
	if err != nil {
		log.Fatal(err)
	}
	printNext(ctx, q, "billing", 1)

	if err := q.Rewind(ctx, "billing", queue.FromID(id)); err != nil {
		log.Fatal(err)
	}
	printNext(ctx, q, "billing", 1)
	// Output:
	// billing got two teapots
	// billing got two teapots
}

func ExampleRateLimit() {
	ctx := context.Background()
	q := billingWith(ctx, "two teapots")
	defer q.Close()

	// All instances of billing share both limits.
	if err := q.Reconfigure(ctx, "billing", queue.RateLimit(100, time.Second), queue.MaxInFlight(4)); err != nil {
		log.Fatal(err)
	}

	printNext(ctx, q, "billing", 1)
	// Output: billing got two teapots
}

func ExampleAtMostOnce() {
	ctx := context.Background()
	q := billingWith(ctx)
	defer q.Close()

	// Any Redis client can serve this consumer too, with BLPOP and GET.
	if err := q.Register("metrics", queue.AtMostOnce()); err != nil {
		log.Fatal(err)
	}
	if _, err := producer.New(q).Publish(ctx, []byte("two teapots")); err != nil {
		log.Fatal(err)
	}

	printNext(ctx, q, "metrics", 1)
	// Output: metrics got two teapots
}
