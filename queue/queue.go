package queue

import (
	"context"

	"github.com/fanlist/fanlist/internal/store"
)

// Queue is a handle on one queue. Get one from Open or Client.Open.
type Queue store.Store

func (q *Queue) store() *store.Store { return (*store.Store)(q) }

// Open connects to Redis and returns the queue of that name. It writes
// nothing, and the queue need not exist yet.
//
// The url is one of
//
//	redis://[user:password@]host[:port][/database]
//	rediss://...                 the same over TLS
//	valkey://... valkeys://...   the same again
//	unix:///path/to/socket
//	host:port
func Open(ctx context.Context, url, name string, opts ...Option) (*Queue, error) {
	if err := store.CheckName("queue", name); err != nil {
		return nil, err
	}
	client, err := Connect(ctx, url, opts...)
	if err != nil {
		return nil, err
	}
	q, err := client.Open(ctx, name)
	if err != nil {
		client.store.Close()
		return nil, err
	}
	q.store().OnClose(client.store.Close)
	return q, nil
}

// Name returns the queue's name.
func (q *Queue) Name() string { return q.store().Name() }

// Close releases the handle; what is in Redis stays. Publishes that are still
// waiting fail, so stop producers and consumers first. Closing twice is
// harmless, and the error is always nil.
func (q *Queue) Close() error {
	q.store().Close()
	return nil
}

// Register is RegisterContext with a background context.
func (q *Queue) Register(consumer string) error {
	return q.RegisterContext(context.Background(), consumer)
}

// RegisterContext adds a consumer, creating the queue if need be. The consumer
// gets every message published from then on, whether or not an instance of it
// is running. Registering it again changes nothing. A queue can have 10,000
// consumers.
func (q *Queue) RegisterContext(ctx context.Context, consumer string) error {
	return q.store().Register(ctx, consumer)
}

// Unregister removes a consumer and discards all its messages, dead letters
// included. Its running instances stop with ErrUnknownConsumer. A large backlog
// is released in steps; if ctx ends first, the queue's other users finish it.
func (q *Queue) Unregister(ctx context.Context, consumer string) error {
	return q.store().Unregister(ctx, consumer)
}

// Consumers returns the names of the registered consumers, sorted.
func (q *Queue) Consumers(ctx context.Context) ([]string, error) {
	return q.store().Consumers(ctx)
}
