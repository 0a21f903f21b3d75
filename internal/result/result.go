// Package result has the errors with which a handler steers its message, for
// the consumer that obeys them and the middleware that observes them.
package result

import (
	"errors"
	"fmt"
	"time"
)

// Permanent is the error of consumer.Permanent.
type Permanent struct{ Err error }

func (e Permanent) Error() string { return e.Err.Error() }
func (e Permanent) Unwrap() error { return e.Err }

// RetryAfter is the error of consumer.RetryAfter.
type RetryAfter time.Duration

func (e RetryAfter) Error() string { return fmt.Sprintf("retry after %v", time.Duration(e)) }

// Find is errors.AsType for a handler's error, whose Unwrap may panic on a nil
// pointer.
func Find[E error](err error) (found E, ok bool) {
	defer func() { _ = recover() }()
	return errors.AsType[E](err)
}

// Postponed reports whether err wraps a RetryAfter.
func Postponed(err error) bool {
	_, ok := Find[RetryAfter](err)
	return ok
}
