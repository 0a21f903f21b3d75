package consumer_test

import (
	"context"
	"fmt"
	"log"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
)

func ExampleOnGap() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx)
	defer q.Close()
	if err := q.Register("dashboard", queue.MaxBacklog(2, queue.DropOldest)); err != nil {
		log.Fatal(err)
	}
	if _, err := producer.New(q).PublishBatch(ctx, make([]producer.Message, 5)); err != nil {
		log.Fatal(err)
	}

	show := func(context.Context, *consumer.Message) error { return nil }
	c := consumer.New(q, "dashboard", show, consumer.OnGap(func(_ context.Context, gap consumer.Gap) error {
		fmt.Printf("%d messages from %d to %d were %s\n", gap.Count, gap.First, gap.Last, gap.Reason)
		stop()
		return nil // After an error the gap would be reported again.
	}))
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: 3 messages from 1 to 3 were dropped
}

func ExampleMessage_OnAck() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx, "42")
	defer q.Close()

	c := consumer.New(q, "billing", func(_ context.Context, m *consumer.Message) error {
		// However often the message is delivered, its amount is added once.
		m.OnAck("INCRBY", "{orders}:revenue", string(m.Payload))
		stop()
		return nil
	})
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}

	stats, err := q.Stats(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("acknowledged:", stats.Consumers[0].Acknowledged)
	// Output: acknowledged: 1
}
