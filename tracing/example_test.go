package tracing_test

import (
	"context"
	"fmt"
	"log"

	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue/embedded"
	"github.com/fanlist/fanlist/tracing"
)

func Example() {
	// A program that has set OpenTelemetry's globals needs neither option.
	provider := sdktrace.NewTracerProvider()
	w3c := tracing.Propagator(propagation.TraceContext{})

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	q, err := embedded.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	defer q.Close()
	if err := q.Register("billing"); err != nil {
		log.Fatal(err)
	}

	request, checkout := provider.Tracer("shop").Start(ctx, "checkout")
	if _, err := producer.New(q).Publish(request, []byte("order 1"), tracing.Inject(request, w3c)); err != nil {
		log.Fatal(err)
	}
	checkout.End()

	billing := consumer.New(q, "billing", func(ctx context.Context, _ *consumer.Message) error {
		defer stop()
		fmt.Println("in the checkout's trace:", trace.SpanContextFromContext(ctx).TraceID() == checkout.SpanContext().TraceID())
		return nil
	}, consumer.Use(tracing.Middleware(q.Name(), "billing", w3c, tracing.Provider(provider))))
	if err := billing.Run(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// in the checkout's trace: true
}
