package main

import (
	"context"
	"errors"
	"strconv"
	"sync/atomic"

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
	return newFanlist(ctx, redisAddr, w)
}

func newFanlist(ctx context.Context, redisAddr string, w workload, opts ...queue.ConsumerOption) (*fanlist, error) {
	q, err := queue.Open(ctx, redisAddr, "bench")
	if err != nil {
		return nil, err
	}
	for _, name := range w.consumerNames() {
		if err := q.RegisterContext(ctx, name, opts...); err != nil {
			q.Close()
			return nil, err
		}
	}
	return &fanlist{queue: q, producer: producer.New(q), workers: w.workers}, nil
}

func (f *fanlist) publish(ctx context.Context, payloads [][]byte) error {
	if len(payloads) == 1 {
		_, err := f.producer.Publish(ctx, payloads[0])
		return err
	}
	messages := make([]producer.Message, len(payloads))
	for i, payload := range payloads {
		messages[i].Payload = payload
	}
	_, err := f.producer.PublishBatch(ctx, messages)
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

// ordered is fanlist with ordered consumers, and messages that take turns among
// a number of keys.
type ordered struct {
	*fanlist
	keys uint64
}

func openOrdered(keys uint64) func(context.Context, string, workload) (system, error) {
	return func(ctx context.Context, redisAddr string, w workload) (system, error) {
		f, err := newFanlist(ctx, redisAddr, w, queue.Ordered(true))
		return ordered{f, keys}, err
	}
}

func (o ordered) publish(ctx context.Context, payloads [][]byte) error {
	_, err := o.producer.Publish(ctx, payloads[0], producer.Key(strconv.FormatUint(numberOf(payloads[0])%o.keys, 10)))
	return err
}

func (o ordered) consume(ctx context.Context, name string, handle func([]byte)) error {
	lastIDs := make([]atomic.Int64, o.keys)
	var disordered atomic.Bool
	err := consumer.New(o.queue, name, func(_ context.Context, m *consumer.Message) error {
		if lastIDs[numberOf(m.Payload)%o.keys].Swap(m.ID) > m.ID {
			disordered.Store(true)
		}
		handle(m.Payload)
		return nil
	}, consumer.Workers(o.workers)).Run(ctx)
	if disordered.Load() {
		return errors.New(name + " got a key's messages out of order")
	}
	return err
}
