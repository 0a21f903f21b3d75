package queue_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
	"github.com/fanlist/fanlist/queue/embedded"
)

func ExampleQueue_Register() {
	ctx := context.Background()
	queue, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	defer queue.Close()

	// From here on billing receives every message, running or not.
	if err := queue.Register("billing"); err != nil {
		log.Fatal(err)
	}

	fmt.Println(queue.Consumers(ctx))
	// Output: [billing] <nil>
}

func ExampleQueue_Stats() {
	ctx := context.Background()
	q, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	defer q.Close()
	for _, name := range []string{"billing", "shipping"} {
		if err := q.Register(name); err != nil {
			log.Fatal(err)
		}
		if _, err := producer.New(q).Publish(ctx, []byte("an order")); err != nil {
			log.Fatal(err)
		}
	}

	stats, err := q.Stats(ctx)
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range stats.Consumers {
		fmt.Println(c.Name, "has", c.Ready, "ready")
	}
	// Output:
	// billing has 2 ready
	// shipping has 1 ready
}

func ExampleQueue_Configure() {
	ctx := context.Background()
	q, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	defer q.Close()

	if err := q.Configure(ctx, queue.TTL(48*time.Hour)); err != nil {
		log.Fatal(err)
	}

	settings, err := q.Settings(ctx)
	fmt.Println(settings.TTL, err)
	// Output: 48h0m0s <nil>
}

func ExampleConnect() {
	ctx := context.Background()
	server, err := embedded.Start("127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()

	// The queues of one client share its connections.
	client, err := queue.Connect(ctx, server.URL())
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	for _, name := range []string{"orders", "refunds"} {
		q, err := client.Open(ctx, name)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(q.Name(), q.Register("billing"))
	}
	// Output:
	// orders <nil>
	// refunds <nil>
}
