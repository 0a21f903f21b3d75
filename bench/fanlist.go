package main

import (
	"context"

	"github.com/fanlist/fanlist/consumer"
	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
)

// fanlist runs on its defaults, apart from the workload's number of workers.
type fanlist struct {
	queue    *queue.Queue
	producer *producer.Producer
	workers  int
}

func openFanlist(ctx context.Context, redisAddr string, w workload) (system, error) {
	q, err := queue.Open(ctx, redisAddr, "bench")
	if err != nil {
		return nil, err
	}
	for _, name := range w.consumerNames() {
		if err := q.RegisterContext(ctx, name); err != nil {
			q.Close()
			return nil, err
		}
	}
	return &fanlist{queue: q, producer: producer.New(q), workers: w.workers}, nil
}

func (f *fanlist) publish(ctx context.Context, payload []byte) error {
	_, err := f.producer.Publish(ctx, payload)
	return err
}

func (f *fanlist) consume(ctx context.Context, name string, handle func([]byte)) error {
	return consumer.New(f.queue, name, func(_ context.Context, m *consumer.Message) error {
		handle(m.Payload)
		return nil
	}, consumer.Workers(f.workers)).Run(ctx)
}

func (f *fanlist) unacknowledged(ctx context.Context) (int64, error) {
	stats, err := f.queue.Stats(ctx)
	var n int64
	for _, c := range stats.Consumers {
		n += stats.Published - c.Acknowledged
	}
	return n, err
}

func (f *fanlist) close() { f.queue.Close() }
