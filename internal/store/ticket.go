package store

import (
	"context"
	"fmt"
	"time"

	"github.com/gomodule/redigo/redis"
	"github.com/google/uuid"
)

const (
	// longestResend bounds how long Redis must remember a request's result.
	longestResend = 24 * time.Hour
	resendMargin  = time.Minute
)

// ticket makes a request safe to resend: Redis remembers the result of each
// lane's latest sequence number until the deadline has passed.
type ticket struct {
	lane     string
	sequence int64
	deadline time.Time
}

func newTicket() ticket { return ticket{lane: uuid.NewString()} }

// next prepares the ticket for a new request.
func (t *ticket) next(deadline time.Time) {
	t.sequence++
	t.deadline = time.Now().Add(min(time.Until(deadline), longestResend))
}

func (t ticket) args() []any {
	return []any{t.lane, t.sequence, (max(time.Until(t.deadline), 0) + resendMargin).Milliseconds()}
}

// runOnce is run for a script that is built on the Lua function once. It scans
// the result's words into dest.
func (s *Store) runOnce(ctx context.Context, t *ticket, sc script, args []any, dest ...any) error {
	deadline, _ := deadlineOf(ctx)
	t.next(deadline)
	ctx, cancel := context.WithDeadline(ctx, t.deadline)
	defer cancel()
	result, err := redis.String(s.run(ctx, sc, append(t.args(), args...)...))
	if err != nil {
		return err
	}
	if _, err := fmt.Sscan(result, dest...); err != nil {
		return unexpected(err)
	}
	return nil
}

// deadlineOf returns when a call gives up, and whether ctx says so itself.
func deadlineOf(ctx context.Context) (time.Time, bool) {
	if deadline, ok := ctx.Deadline(); ok {
		return deadline, true
	}
	return time.Now().Add(patience), false
}
