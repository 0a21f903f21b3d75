package queue

import (
	"context"
	"math"

	"github.com/fanlist/fanlist/internal/store"
)

// ConsumerSettings are stored in Redis with a consumer, and hold for all its
// instances. The ConsumerOption of the same name documents each.
type ConsumerSettings struct {
	MaxBacklog int
	Overflow   Overflow
}

// A ConsumerOption is one setting for Register or Reconfigure.
type ConsumerOption func(*consumerOptions) error

type consumerOptions struct{ store.Rules }

// Overflow is what a publish does when a consumer's backlog is at its cap.
type Overflow string

const (
	// Reject refuses the whole publish with producer.ErrBacklogFull.
	Reject Overflow = "reject"
	// DropOldest discards that consumer's oldest messages and records a gap.
	DropOldest Overflow = "drop-oldest"
)

// MaxBacklog caps the consumer's ready messages. The default, 0, is no cap.
// Retries, retried dead letters and scheduled messages that become due are
// never rejected, so they can take the backlog over the cap.
func MaxBacklog(n int, overflow Overflow) ConsumerOption {
	return func(o *consumerOptions) error {
		if o.MaxBacklog, o.Overflow = n, string(overflow); n == 0 {
			o.Overflow = ""
		} else if overflow != Reject && overflow != DropOldest {
			return store.Invalid("the overflow is %q; it must be %q or %q", overflow, Reject, DropOldest)
		}
		return store.CheckCount("MaxBacklog", n, 0, math.MaxInt32)
	}
}

func ruleChange(opts []ConsumerOption) store.RuleChange {
	return func(rules store.Rules) (store.Rules, error) {
		o, err := store.Apply(consumerOptions{rules}, opts)
		return o.Rules, err
	}
}

// Register is RegisterContext with a background context.
func (q *Queue) Register(consumer string, opts ...ConsumerOption) error {
	return q.RegisterContext(context.Background(), consumer, opts...)
}

// RegisterContext adds a consumer, creating the queue if need be. The consumer
// gets every message published from then on, whether or not an instance of it
// is running. A queue can have 10,000 consumers.
//
// Registering it again changes nothing. If an option then differs from what is
// stored, the error is ErrConflict; use Reconfigure to change settings.
func (q *Queue) RegisterContext(ctx context.Context, consumer string, opts ...ConsumerOption) error {
	return q.store().Register(ctx, consumer, ruleChange(opts))
}

// Reconfigure changes the given settings of a consumer and keeps the others.
// Running instances need no restart.
func (q *Queue) Reconfigure(ctx context.Context, consumer string, opts ...ConsumerOption) error {
	return q.store().Reconfigure(ctx, consumer, ruleChange(opts))
}

// ConsumerSettings returns a consumer's settings.
func (q *Queue) ConsumerSettings(ctx context.Context, consumer string) (ConsumerSettings, error) {
	r, err := q.store().Rules(ctx, consumer)
	return ConsumerSettings{MaxBacklog: r.MaxBacklog, Overflow: Overflow(r.Overflow)}, err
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

// Pause stops a consumer's instances from claiming messages, which pile up
// until Resume. They still handle those that they already hold.
func (q *Queue) Pause(ctx context.Context, consumer string) error {
	return q.store().SetPaused(ctx, consumer, true)
}

// Resume undoes Pause.
func (q *Queue) Resume(ctx context.Context, consumer string) error {
	return q.store().SetPaused(ctx, consumer, false)
}
