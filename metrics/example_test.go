package metrics_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/metrics"
	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
	"github.com/fanlist/fanlist/queue/embedded"
)

func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	server, err := embedded.Start("127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer server.Close()
	client, err := queue.Connect(ctx, server.URL())
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	q, err := client.Open(ctx, "orders")
	if err != nil {
		log.Fatal(err)
	}
	defer q.Close()

	registry, timer := prometheus.NewRegistry(), metrics.NewHandlerTimer()
	registry.MustRegister(metrics.NewCollector(client), timer)

	for _, name := range []string{"billing", "shipping"} {
		if err := q.Register(name); err != nil {
			log.Fatal(err)
		}
	}
	if _, err := producer.New(q).Publish(ctx, []byte("order 1")); err != nil {
		log.Fatal(err)
	}
	billing := consumer.New(q, "billing", func(context.Context, *consumer.Message) error {
		stop()
		return nil
	}, consumer.Use(timer.Middleware(q.Name(), "billing")))
	if err := billing.Run(ctx); err != nil {
		log.Fatal(err)
	}

	page := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for line := range strings.Lines(page.Body.String()) {
		if strings.Contains(line, "_ready_messages{") || strings.Contains(line, "_count{") {
			fmt.Print(line)
		}
	}
	// Output:
	// fanlist_consumer_ready_messages{consumer="billing",queue="orders"} 0
	// fanlist_consumer_ready_messages{consumer="shipping",queue="orders"} 1
	// fanlist_handler_duration_seconds_count{consumer="billing",outcome="error",queue="orders"} 0
	// fanlist_handler_duration_seconds_count{consumer="billing",outcome="ok",queue="orders"} 1
	// fanlist_handler_duration_seconds_count{consumer="billing",outcome="panic",queue="orders"} 0
	// fanlist_handler_duration_seconds_count{consumer="billing",outcome="postponed",queue="orders"} 0
}
