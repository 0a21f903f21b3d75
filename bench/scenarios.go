package main

import "context"

// A peer is one way of doing the job. Its open returns a system whose consumers
// are registered but not running.
type peer struct {
	name  string
	open  func(ctx context.Context, redisAddr string, w workload) (system, error)
	batch int     // payloads in each call of publish
	share float64 // of the scenario's messages, so that a slow peer does not take all day
}

// A system is a peer set up for one round. It is used concurrently.
type system interface {
	// publish returns once the server has accepted the payloads for every consumer.
	publish(ctx context.Context, payloads [][]byte) error
	// consume runs one consumer's workers, which acknowledge each message after
	// handle returns. It returns nil once ctx has ended.
	consume(ctx context.Context, name string, handle func(payload []byte)) error
	// unacknowledged counts the deliveries that the server has not seen settled.
	unacknowledged(ctx context.Context) (int64, error)
	close()
}

// A scenario's peers are compared with its first.
type scenario struct {
	name string
	workload
	peers   []peer
	columns []column
}

const (
	headline  = "3 consumers"
	batchSize = 256
)

var (
	fanlistPlain   = peer{"fanlist", openFanlist, 1, 1}
	fanlistBatched = peer{"fanlist, PublishBatch", openFanlist, batchSize, 1}
	streamsPlain   = peer{"Streams", openStreams, 1, 0.5}
	streamsBatched = peer{"Streams, batched by hand", openBatchedStreams, batchSize, 1}
	asynqTasks     = peer{"asynq", openAsynq, 1, 0.1}
	jetStream      = peer{"JetStream", openJetStream, 1, 0.5}

	everyPeer = []peer{fanlistPlain, fanlistBatched, streamsPlain, streamsBatched, asynqTasks, jetStream}
	unbatched = []peer{fanlistPlain, streamsPlain, asynqTasks, jetStream}
	pushing   = []peer{fanlistPlain, streamsPlain, jetStream} // 1,000 asynq servers would only poll
)

var scenarios = []scenario{
	{"1 consumer", usual(func(w *workload) { w.consumers = 1 }), everyPeer, twoPhases},
	{headline, usual(func(*workload) {}), everyPeer, withCosts},
	{"10 consumers", usual(func(w *workload) { w.consumers, w.messages = 10, 30_000 }), everyPeer, twoPhases},
	{"both at once", usual(func(w *workload) { w.pattern, w.messages = together, 50_000 }), everyPeer, onePhase},
	{"64 KiB payloads", usual(func(w *workload) { w.payloadSize, w.messages = 64<<10, 4000 }), unbatched, twoPhases},
	{"one serial publisher", usual(func(w *workload) { w.publishers, w.messages = 1, 10_000 }), unbatched, twoPhases},
	{"1,000 consumers", usual(func(w *workload) { w.consumers, w.workers, w.messages = 1000, 1, 400 }), pushing, twoPhases},
	{
		"ordered keys", usual(func(w *workload) { w.messages = 50_000 }),
		[]peer{fanlistPlain, {"ordered, 1,000 keys", openOrdered(1000), 1, 1}, {"ordered, 10 keys", openOrdered(10), 1, 0.2}},
		twoPhases,
	},
	{"latency when idle", usual(func(w *workload) { w.pattern, w.messages = oneByOne, 1000 }), unbatched, latencies},
	{
		"backlog", usual(func(*workload) {}),
		[]peer{{"fanlist, 100,000", openFanlist, 1, 1}, {"fanlist, 1,000,000", openFanlist, 1, 10}},
		withHeap,
	},
}

func usual(change func(*workload)) workload {
	w := workload{messages: 100_000, payloadSize: 256, publishers: 64, consumers: 3, workers: 32}
	change(&w)
	return w
}
