package store

import (
	"context"
	"fmt"
	"math"

	"github.com/gomodule/redigo/redis"
)

var (
	cancelScript = newScript("cancel")
	exhumeScript = newScript("exhume")
	pauseScript  = newScript("pause")
)

// Cancel takes back a scheduled message.
func (s *Store) Cancel(ctx context.Context, id int64) error {
	var cancelled int
	if err := s.runOnce(ctx, new(newTicket()), cancelScript, []any{id}, &cancelled); err != nil {
		return err
	}
	if cancelled == 0 {
		return fmt.Errorf("%w: message %d of queue %q is not scheduled", ErrTooLate, id, s.name)
	}
	return nil
}

// Fate is what an operator does with dead letters.
type Fate string

// The fates, as the exhume script names them.
const (
	FateRetry  Fate = "retry"
	FateDelete Fate = "delete"
)

// Exhume retries or deletes one dead letter.
func (s *Store) Exhume(ctx context.Context, name string, fate Fate, id int64) error {
	n, err := s.exhume(ctx, name, fate, id, id)
	if err == nil && n == 0 {
		return notDead(name, id)
	}
	return err
}

// ExhumeAll retries or deletes every dead letter, and returns how many that
// was. One that dies again meanwhile is not met twice.
func (s *Store) ExhumeAll(ctx context.Context, name string, fate Fate) (int64, error) {
	return s.exhume(ctx, name, fate, 1, math.MaxInt64)
}

func (s *Store) exhume(ctx context.Context, name string, fate Fate, first, last int64) (total int64, err error) {
	if err := CheckName("consumer", name); err != nil {
		return 0, err
	}
	for t := newTicket(); first <= last; first++ {
		var n int64
		err := s.betweenJobs(ctx, name, func() error {
			return s.runOnce(ctx, &t, exhumeScript, []any{name, string(fate), first, last}, &n, &first)
		})
		if err != nil || n == 0 {
			return total, err
		}
		total += n
	}
	return total, nil
}

func notDead(name string, id int64) error {
	return fmt.Errorf("%w: %d is not a dead letter of %q", ErrUnknownMessage, id, name)
}

// SetPaused pauses or resumes a consumer.
func (s *Store) SetPaused(ctx context.Context, name string, paused bool) error {
	_, err := redis.Int(s.runFor(ctx, pauseScript, name, paused))
	return err
}
