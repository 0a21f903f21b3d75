package producer_test

import (
	"context"
	"fmt"
	"log"

	"github.com/fanlist/fanlist/producer"
)

func ExamplePublishJSON() {
	ctx := context.Background()
	q := orders(ctx)
	defer q.Close()

	type Order struct {
		Item string `json:"item"`
	}
	id, err := producer.PublishJSON(ctx, producer.New(q), Order{Item: "teapot"},
		producer.Subject("order.eu.created"), producer.Key("customer-7"))
	if err != nil {
		log.Fatal(err)
	}

	m, err := q.Status(ctx, id)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.Subject, m.Key, string(m.Payload))
	// Output: order.eu.created customer-7 {"item":"teapot"}
}
