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
	"github.com/fanlist/fanlist/queue/embedded"
)

// billingWith returns a queue on which payloads wait for billing.
func billingWith(ctx context.Context, payloads ...string) *queue.Queue {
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

func ExampleMaxBacklog() {
	ctx := context.Background()
	q := billingWith(ctx)
	defer q.Close()
	if err := q.Register("shipping", queue.MaxBacklog(1, queue.Reject)); err != nil {
		log.Fatal(err)
	}

	for range 2 {
		_, err := producer.New(q).Publish(ctx, []byte("an order"))
		fmt.Println("refused:", errors.Is(err, producer.ErrBacklogFull))
	}
	// Output:
	// refused: false
	// refused: true
}

func ExampleQueue_Cancel() {
	ctx := context.Background()
	q := billingWith(ctx)
	defer q.Close()
	id, err := producer.New(q).Publish(ctx, []byte("a reminder"), producer.Delay(time.Hour))
	if err != nil {
		log.Fatal(err)
	}

	switch err := q.Cancel(ctx, id); {
	case err == nil:
		fmt.Println("nobody will get it")
	case errors.Is(err, queue.ErrTooLate):
		fmt.Println("it is on its way")
	default:
		log.Fatal(err)
	}
	// Output: nobody will get it
}

func ExampleQueue_Peek() {
	ctx := context.Background()
	q := billingWith(ctx, "a teapot", "two cups", "a tray")
	defer q.Close()

	page, err := q.Peek(ctx, "billing", 0, 2)
	if err != nil {
		log.Fatal(err)
	}
	for _, m := range page {
		fmt.Printf("%d: %s\n", m.ID, m.Payload)
	}
	// Output:
	// 1: a teapot
	// 2: two cups
}

func ExampleQueue_Status() {
	ctx := context.Background()
	q := billingWith(ctx, "a teapot")
	defer q.Close()

	status, err := q.Status(ctx, 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(status.Consumers)
	// Output: map[billing:ready]
}

func ExampleQueue_DeadLetters() {
	ctx := context.Background()
	q := billingWith(ctx, "a teapot")
	defer q.Close()
	running, stop := context.WithCancel(ctx)
	defer stop()
	if err := consumer.New(q, "billing", func(context.Context, *consumer.Message) error {
		stop()
		return consumer.Permanent(errors.New("no such account"))
	}).Run(running); err != nil {
		log.Fatal(err)
	}

	letters, err := q.DeadLetters(ctx, "billing", 0, 100)
	if err != nil {
		log.Fatal(err)
	}
	for _, letter := range letters {
		fmt.Printf("%s: %s\n", letter.Payload, letter.Error)
	}
	fmt.Println(q.RetryAllDead(ctx, "billing"))
	// Output:
	// a teapot: no such account
	// 1 <nil>
}

func ExampleQueue_Purge() {
	ctx := context.Background()
	q := billingWith(ctx, "a teapot", "two cups")
	defer q.Close()

	fmt.Println(q.Purge(ctx, "billing"))
	// Output: 2 <nil>
}

func ExampleQueue_Pause() {
	ctx := context.Background()
	q := billingWith(ctx, "a teapot")
	defer q.Close()

	// Until Resume, no instance of billing takes a message.
	if err := q.Pause(ctx, "billing"); err != nil {
		log.Fatal(err)
	}

	stats, err := q.Stats(ctx)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("paused:", stats.Consumers[0].Paused, "waiting:", stats.Consumers[0].Ready)
	// Output: paused: true waiting: 1
}
