package consumer

import (
	"context"
	"time"
)

// benefitOfDoubt is how long an instance must be seen to have lapsed before
// its messages are taken. After an outage every lease has lapsed, and this
// gives the healthy instances time to reconnect and renew.
const benefitOfDoubt = 600 * time.Millisecond

// keeper settles outcomes, renews the lease and recovers lapsed instances.
type keeper struct {
	*session
	checkAt time.Time // when to look at the other instances; zero for no reason to
	cutoff  time.Time // by Redis's clock: those that lapsed earlier are in doubt
}

// keep returns nil once the workers have retired and all is settled.
func (s *session) keep(ctx context.Context) error {
	k := keeper{session: s}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for retiring := k.retired; ; {
		if !time.Now().Before(k.nextRenewal()) {
			if err := k.renew(ctx); err != nil {
				return err
			}
		}
		settled, err := k.settle(ctx)
		if err != nil || retiring == nil && len(k.desk.toSettle()) == 0 {
			return err
		}
		if settled {
			continue
		}
		// A claim can bring the renewal forward, but never to less than this.
		timer.Reset(min(time.Until(k.nextRenewal()), k.lease/3))
		select {
		case <-k.desk.concluded:
		case <-timer.C:
		case <-retiring:
			retiring = nil
		case <-k.lapseSeen:
			if k.cutoff.IsZero() {
				k.checkAt = time.Now()
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (k *keeper) nextRenewal() time.Time {
	at := k.desk.renewalTime()
	if !k.checkAt.IsZero() && k.checkAt.Before(at) {
		return k.checkAt
	}
	return at
}

// settle sends one batch of outcomes, and reports whether there was any.
func (k *keeper) settle(ctx context.Context) (bool, error) {
	if !k.settling.TryLock() {
		return false, nil // renewals must not wait for a sync
	}
	defer k.settling.Unlock()
	outcomes := k.desk.toSettle()
	if len(outcomes) == 0 {
		return false, nil
	}
	return true, k.insist(ctx, func() error {
		settled, err := k.redis.Settle(ctx, outcomes)
		if err != nil {
			return err
		}
		if len(settled.Refused) > 0 {
			k.log.Warn("handled messages that the instance no longer held", "ids", settled.Refused)
		}
		if len(settled.Failed) > 0 {
			k.log.Error("messages are dead letters: a command given to OnAck failed", "ids", settled.Failed)
		}
		k.desk.settled(len(outcomes))
		return nil
	})
}

func (k *keeper) renew(ctx context.Context) error {
	return k.insist(ctx, func() error {
		asked := time.Now()
		var cutoff time.Time
		if !asked.Before(k.checkAt) {
			cutoff = k.cutoff
		}
		r, err := k.redis.Renew(ctx, cutoff, k.maxAttempts)
		if err != nil {
			return err
		}
		k.desk.extend(asked, r.Granted)

		switch untilLapse := r.NextLapse.Sub(r.Now); {
		case r.NextLapse.IsZero() || untilLapse > 0 && (r.Granted > k.lease || untilLapse > k.lease/3):
			k.cutoff, k.checkAt = time.Time{}, time.Time{} // a claim or a renewal will notice in time
		case untilLapse > 0:
			k.cutoff, k.checkAt = time.Time{}, time.Now().Add(untilLapse)
		case !r.NextLapse.Before(k.cutoff):
			k.cutoff, k.checkAt = r.Now.Add(time.Millisecond), time.Now().Add(benefitOfDoubt)
		}
		return nil
	})
}

// insist is persist for the keeper. A failure may hide an outage, after which
// others deserve a new benefit of the doubt, or a failover that lost writes.
func (k *keeper) insist(ctx context.Context, request func() error) error {
	return k.persist(ctx, func() error {
		err := request()
		if err != nil {
			k.cutoff = time.Time{}
			k.desk.fallOutOfStep()
		}
		return err
	})
}
