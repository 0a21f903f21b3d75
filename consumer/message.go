package consumer

import (
	"context"
	"fmt"
	"time"

	"github.com/fanlist/fanlist/internal/store"
)

// ErrLeaseLost is the context.Cause of a handler's context when the message
// may have gone to another instance.
var ErrLeaseLost = store.ErrLeaseLost

// A Handler handles one message. Returning nil acknowledges it. An error or a
// panic retries it; see also Permanent and RetryAfter.
//
// The context has the values of the one given to Run, but outlives it by the
// grace period. Handlers run concurrently.
type Handler func(ctx context.Context, m *Message) error

// Message is a delivered message. The handler may keep or change it.
type Message struct {
	ID          int64
	Payload     []byte
	Headers     map[string]string // nil if there are none
	PublishedAt time.Time         // by Redis's clock

	// Attempt is 1 at first, and grows with each failure and with each crash
	// of an instance that held the message.
	Attempt int

	commands [][]string
}

// OnAck adds a Redis command to run in the same atomic step as the message's
// acknowledgement: only if the handler returns nil, and the instance still holds
// the message. Its effect so happens exactly once. Call it before the handler
// returns, from one goroutine at a time.
//
// Redis does not roll back. If a command fails, those before it stay applied,
// those after it are skipped, and the message becomes a dead letter that names
// the failure. On Cluster the command's keys must contain the queue's hash tag,
// such as "{orders}". A message can have 100 commands of 1,000 words each, and
// 16 MiB in all.
func (m *Message) OnAck(name string, args ...string) {
	m.commands = append(m.commands, append([]string{name}, args...))
}

// Permanent marks an error that no retry can fix: the message becomes a dead
// letter at once. Permanent(nil) is nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanentError{err}
}

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// RetryAfter returns an error that has the message delivered again after d,
// without using an attempt.
func RetryAfter(d time.Duration) error {
	return retryAfterError(min(max(d, 0), store.MaxDuration))
}

type retryAfterError time.Duration

func (e retryAfterError) Error() string { return fmt.Sprintf("retry after %v", time.Duration(e)) }
