package main

import (
	"context"
	"time"

	"github.com/hibiken/asynq"
)

// asynqQueues fans out by hand: each consumer has a queue and a server, and a
// publish enqueues one task for each, which is not all or none.
type asynqQueues struct {
	redis     asynq.RedisClientOpt
	client    *asynq.Client
	inspector *asynq.Inspector
	queues    []string
	workers   int
}

func openAsynq(_ context.Context, redisAddr string, w workload) (system, error) {
	redis := asynq.RedisClientOpt{Addr: redisAddr, PoolSize: max(w.publishers, w.workers)}
	return &asynqQueues{redis, asynq.NewClient(redis), asynq.NewInspector(redis), w.consumerNames(), w.workers}, nil
}

func (a *asynqQueues) publish(ctx context.Context, payloads [][]byte) error {
	for _, name := range a.queues {
		if _, err := a.client.EnqueueContext(ctx, asynq.NewTask("bench", payloads[0]), asynq.Queue(name)); err != nil {
			return err
		}
	}
	return nil
}

func (a *asynqQueues) consume(ctx context.Context, name string, handle func([]byte)) error {
	server := asynq.NewServer(a.redis, asynq.Config{
		Concurrency: a.workers, Queues: map[string]int{name: 1}, LogLevel: asynq.ErrorLevel,
		TaskCheckInterval: 10 * time.Millisecond, // by default an empty queue is left for a second
	})
	err := server.Start(asynq.HandlerFunc(func(_ context.Context, task *asynq.Task) error {
		handle(task.Payload())
		return nil
	}))
	if err != nil {
		return err
	}
	<-ctx.Done()
	server.Shutdown()
	return nil
}

func (a *asynqQueues) unacknowledged(context.Context) (n int64, _ error) {
	for _, name := range a.queues {
		active, err := a.inspector.ListActiveTasks(name)
		if err != nil {
			return 0, err
		}
		n += int64(len(active))
	}
	return n, nil
}

func (a *asynqQueues) close() {
	a.client.Close()
	a.inspector.Close()
}
