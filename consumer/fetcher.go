package consumer

import (
	"context"
	"time"

	"github.com/fanlist/fanlist/internal/link"
	"github.com/fanlist/fanlist/internal/store"
)

// fetch claims messages whenever the desk has room, until it fails for good
// or ctx ends.
func (s *session) fetch(ctx context.Context) error {
	var backoff link.Backoff
	next, due := store.StepClaim, time.Time{}
	for ctx.Err() == nil {
		var wait time.Duration
		if next != store.StepClaim {
			wait = time.Until(due)
		}
		want, outOfStep, staleAt := s.desk.demand(wait > 0)
		if outOfStep {
			if err := s.sync(ctx); err != nil {
				return err
			}
			next = store.StepClaim
			continue
		}
		if want.Messages == 0 || next == store.StepPause && wait > 0 {
			sleep(ctx, firstOf(wait, staleAt), s.desk.roomMade)
			continue
		}

		claimed, err := s.claim(ctx, want, wait)
		again, err := s.assess(ctx, err)
		switch {
		case err != nil:
			return err
		case again:
			s.desk.fallOutOfStep()
			backoff.Wait(ctx)
		default:
			backoff = link.Backoff{}
			next, due = claimed.Next, time.Now().Add(claimed.Wait)
		}
	}
	return ctx.Err()
}

// firstOf returns the shorter of a wait and the time until a moment, leaving
// out a wait that is over and a moment that is zero.
func firstOf(wait time.Duration, moment time.Time) time.Duration {
	if wait <= 0 {
		wait = time.Hour
	}
	if moment.IsZero() {
		return wait
	}
	return min(wait, time.Until(moment))
}

func (s *session) claim(ctx context.Context, want store.Demand, block time.Duration) (store.Claimed, error) {
	claimed, err := s.redis.Claim(ctx, want, block)
	if err != nil {
		return claimed, err
	}
	s.desk.add(claimed, time.Now())
	if claimed.Lapsed {
		s.lapseSeen.raise()
	}
	if claimed.UpkeepDue {
		err = s.redis.Upkeep(ctx)
	}
	return claimed, err
}
