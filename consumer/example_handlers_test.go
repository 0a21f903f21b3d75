package consumer_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/producer"
)

func ExampleListen() {
	ctx := context.Background()
	q := ordersWith(ctx)
	defer q.Close()

	// Every process that does this hears every change of price.
	stale := make(chan string)
	listener, err := consumer.Listen(ctx, q, func(_ context.Context, m *consumer.Message) {
		stale <- string(m.Payload)
	}, consumer.Subjects("price.>"))
	if err != nil {
		log.Fatal(err)
	}

	if _, err := producer.New(q).Publish(ctx, []byte("teapot"), producer.Subject("price.changed")); err != nil {
		log.Fatal(err)
	}
	fmt.Println("forget the price of the", <-stale)
	fmt.Println("Stop returned", listener.Stop())
	// Output:
	// forget the price of the teapot
	// Stop returned <nil>
}

func ExampleJSON() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx, `{"item": "teapot", "count": 2}`)
	defer q.Close()

	type Order struct {
		Item  string
		Count int
	}
	c := consumer.New(q, "billing", consumer.JSON(func(_ context.Context, _ *consumer.Message, order Order) error {
		fmt.Printf("%+v\n", order)
		stop()
		return nil
	}))
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: {Item:teapot Count:2}
}

func ExampleUse() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx, "two teapots")
	defer q.Close()

	logging := func(next consumer.Handler) consumer.Handler {
		return func(ctx context.Context, m *consumer.Message) error {
			err := next(ctx, m)
			fmt.Println("message", m.ID, "returned", err)
			return err
		}
	}
	c := consumer.New(q, "billing", func(context.Context, *consumer.Message) error {
		stop()
		return nil
	}, consumer.Use(logging))
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: message 1 returned <nil>
}

func ExampleNewBatch() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q := ordersWith(ctx, "two teapots", "", "six cups")
	defer q.Close()

	c := consumer.NewBatch(q, "billing", 100, func(_ context.Context, batch []*consumer.Message) error {
		for _, m := range batch {
			if len(m.Payload) == 0 {
				m.Fail(consumer.Permanent(errors.New("the order is empty")))
			}
		}
		stop()
		return nil // This acknowledges the others.
	}, consumer.Workers(1))
	if err := c.Run(ctx); err != nil {
		log.Fatal(err)
	}

	stats, err := q.Stats(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(stats.Consumers[0].Acknowledged, "acknowledged,", stats.Consumers[0].Dead, "dead")
	// Output: 2 acknowledged, 1 dead
}
