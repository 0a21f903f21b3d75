package producer_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue/embedded"
)

func ExampleProducer_Publish() {
	ctx := context.Background()
	q, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	defer q.Close()
	p := producer.New(q)

	_, err = p.Publish(ctx, []byte(`{"total": 42}`))
	fmt.Println("nobody would receive it:", errors.Is(err, producer.ErrNoConsumers))

	if err := q.Register("billing"); err != nil {
		log.Fatal(err)
	}
	fmt.Println(p.Publish(ctx, []byte(`{"total": 42}`), producer.Header("currency", "EUR")))
	// Output:
	// nobody would receive it: true
	// 1 <nil>
}

func ExampleProducer_PublishBatch() {
	ctx := context.Background()
	q, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	defer q.Close()
	if err := q.Register("billing"); err != nil {
		log.Fatal(err)
	}

	// Both are published, or neither.
	fmt.Println(producer.New(q).PublishBatch(ctx, []producer.Message{
		{Payload: []byte("debit")},
		{Payload: []byte("credit"), Headers: map[string]string{"currency": "EUR"}},
	}))
	// Output: [1 2] <nil>
}
