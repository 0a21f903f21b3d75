package producer_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
	"github.com/fanlist/fanlist/queue/embedded"
)

// orders returns an empty queue with the consumer billing.
func orders(ctx context.Context) *queue.Queue {
	q, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	if err := q.Register("billing"); err != nil {
		log.Fatal(err)
	}
	return q
}

func ExampleIdempotencyKey() {
	ctx := context.Background()
	q := orders(ctx)
	defer q.Close()

	for range 2 {
		var duplicate bool
		id, err := producer.New(q).Publish(ctx, []byte("two teapots"),
			producer.IdempotencyKey("order-1042"), producer.ReportDuplicate(&duplicate))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("ID", id, "duplicate:", duplicate)
	}
	// Output:
	// ID 1 duplicate: false
	// ID 1 duplicate: true
}

func ExampleDelay() {
	ctx := context.Background()
	q := orders(ctx)
	defer q.Close()

	id, err := producer.New(q).Publish(ctx, []byte("ask for a review"), producer.Delay(24*time.Hour))
	if err != nil {
		log.Fatal(err)
	}

	status, err := q.Status(ctx, id)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(status.Consumers["billing"])
	// Output: scheduled
}

func ExampleCommand() {
	ctx := context.Background()
	q := orders(ctx)
	defer q.Close()

	// The order is marked as placed in the same step that announces it. On
	// Cluster, the key must share the queue's hash tag.
	fmt.Println(producer.New(q).Publish(ctx, []byte("order 1042"),
		producer.Command("HSET", "{orders}:1042", "state", "placed")))
	// Output: 1 <nil>
}
