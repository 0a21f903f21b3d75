package consumer

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/fanlist/fanlist/internal/store"
)

const (
	// An instance prefetches what its workers can handle in prefetchTime,
	// within these bounds, and hands back what has waited for staleAfter.
	prefetchTime  = 20 * time.Millisecond
	prefetchBytes = 8 << 20
	staleAfter    = 250 * time.Millisecond

	// maxUnsettled stops claiming while Redis is behind with the outcomes.
	maxUnsettled = 2 * store.MaxClaim
)

// job is a held message, or a gap report if its ID is store.ReportID.
type job struct {
	store.Delivery
	gap     *store.Gap
	claimed time.Time
}

// seat is one worker's place at the desk.
type seat struct {
	jobs     []job   // empty while the seat is free
	disowned []int64 // those of them that are no longer this instance's to settle
	started  time.Time
	ctx      context.Context
	cancel   context.CancelCauseFunc
}

// desk is all that an instance's goroutines share. A held message moves from
// waiting to a seat to unsettled, and is in exactly one of them.
type desk struct {
	base     context.Context // the parent of handlers' contexts
	stopping context.Context // once it ends, no job is started
	lease    time.Duration
	size     int // the most jobs in a seat

	roomMade  signal // the fetcher may have something to do
	concluded signal // the keeper may have something to do

	mu           sync.Mutex
	jobReady     sync.Cond
	arriving     int
	waiting      []job // part of tray
	tray         []job
	waitingBytes int
	seats        []seat
	busy         int  // seats
	limited      bool // the consumer has limits, which prefetching would blur
	unsettled    []store.Outcome
	pace         time.Duration // moving average of handlers' time; 0 while unknown
	validUntil   time.Time     // when the lease lapses
	renewAt      time.Time
	outOfStep    bool // Redis may think that the instance holds other messages
}

// signal wakes one goroutine, however often it is raised.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

func newDesk(ctx context.Context, workers, size int, lease time.Duration) *desk {
	d := &desk{
		base: context.WithoutCancel(ctx), stopping: ctx, lease: lease, size: size,
		roomMade: newSignal(), concluded: newSignal(), seats: make([]seat, workers),
	}
	d.jobReady.L = &d.mu
	return d
}

// take waits for jobs and puts them in the seat; a gap report goes alone. It
// returns false when the instance is stopping.
func (d *desk) take(s *seat) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	for {
		if d.stopping.Err() != nil {
			return false
		}
		if len(d.waiting) > 0 {
			if s.started = time.Now(); s.started.Before(d.validUntil) {
				break
			}
		}
		d.jobReady.Wait()
	}
	for i := range min(len(d.waiting), d.size) {
		j := &d.waiting[i]
		if i > 0 && (j.gap != nil || s.jobs[0].gap != nil) {
			break
		}
		s.jobs = append(s.jobs, *j)
		d.waitingBytes -= len(j.Payload)
	}
	clear(d.waiting[:len(s.jobs)])
	d.waiting = d.waiting[len(s.jobs):]
	d.busy++
	if s.ctx == nil || s.ctx.Err() != nil {
		s.ctx, s.cancel = context.WithCancelCause(d.base)
	}
	if len(d.waiting) > 0 {
		d.jobReady.Signal()
	} else {
		d.roomMade.raise()
	}
	return true
}

// vacate ends the seat's jobs with their outcomes.
func (d *desk) vacate(s *seat, outcomes []store.Outcome) {
	took := max(time.Since(s.started), 1)
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, outcome := range outcomes {
		switch {
		case slices.Contains(s.disowned, outcome.ID):
		case outcome.Verdict == handBack:
			d.outOfStep = true
		default:
			d.conclude(outcome)
		}
	}
	if d.pace == 0 {
		d.pace = took
	} else {
		d.pace += (took - d.pace) / 8
	}
	clear(s.jobs)
	s.jobs, s.disowned = s.jobs[:0], nil
	d.busy--
	if d.outOfStep || d.room() > 0 {
		d.roomMade.raise()
	}
}

func (d *desk) conclude(outcome store.Outcome) {
	d.unsettled = append(d.unsettled, outcome)
	d.concluded.raise()
}

// idle returns how many more messages could start at once.
func (d *desk) idle() int { return (len(d.seats)-d.busy)*d.size - len(d.waiting) }

// room returns how many messages to claim: none until half the prefetch is
// used, so that claims stay large.
func (d *desk) room() int {
	prefetch := 0
	if 0 < d.pace && d.pace < prefetchTime && !d.limited {
		prefetch = min(len(d.seats)*d.size*int(prefetchTime/d.pace), store.MaxClaim)
	}
	room := d.idle() + prefetch
	if room < prefetch/2 || d.waitingBytes > prefetchBytes/2 || len(d.unsettled) > maxUnsettled {
		return 0
	}
	return room
}

// demand tells the fetcher what to do: get back in step, or claim, or look
// again by staleAt (if that is not zero). An instance with waiting jobs may not
// block in Redis, since it could not hand them back meanwhile.
func (d *desk) demand(blocking bool) (want store.Demand, outOfStep bool, staleAt time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.waiting) > 0 {
		if staleAt = d.waiting[0].claimed.Add(staleAfter); time.Now().After(staleAt) {
			d.dropWaiting()
			d.pace, d.outOfStep = 0, true
		}
	}
	if !blocking || len(d.waiting) == 0 {
		want = store.Demand{Messages: d.room(), Bytes: prefetchBytes - d.waitingBytes}
		want.Prefetch = max(want.Messages-max(d.idle(), 0), 0)
	}
	return want, d.outOfStep, staleAt
}

// expect records the lease of a claim whose payloads may still have to be read.
func (d *desk) expect(c store.Claimed) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.arriving, d.limited = len(c.Deliveries), c.Limited
	if c.Granted > 0 {
		d.extendLocked(c.At, c.Granted)
	}
}

// add puts what was claimed on the desk.
func (d *desk) add(c store.Claimed) {
	at := time.Now()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.arriving = 0
	d.makeSpace(len(c.Deliveries) + 1)
	if c.Gap != nil {
		d.waiting = append(d.waiting, job{store.Delivery{ID: store.ReportID}, c.Gap, at})
	}
	for i := range c.Deliveries {
		switch delivery := &c.Deliveries[i]; {
		case delivery.Vanished:
			d.conclude(store.Outcome{ID: delivery.ID, Verdict: store.Missed})
		case delivery.Err != nil:
			d.conclude(store.Outcome{ID: delivery.ID, Verdict: store.Dead, Error: delivery.Err.Error()})
		default:
			d.waiting = append(d.waiting, job{Delivery: *delivery, claimed: at})
			d.waitingBytes += len(delivery.Payload)
		}
	}
	clear(c.Deliveries) // the store keeps the slice, and must not keep the payloads
	if len(d.waiting) > 0 {
		d.jobReady.Signal()
	}
}

// makeSpace lets n more jobs wait. Taking moves the waiting jobs along the tray,
// so it moves them back to its start.
func (d *desk) makeSpace(n int) {
	if cap(d.waiting)-len(d.waiting) >= n {
		return
	}
	if need := len(d.waiting) + n; need > len(d.tray) {
		d.tray = make([]job, 2*need)
	}
	d.waiting = d.tray[:copy(d.tray, d.waiting)]
	clear(d.tray[len(d.waiting):])
}

func (d *desk) dropWaiting() {
	clear(d.waiting)
	d.waiting, d.waitingBytes = nil, 0
}

// stop drops the waiting jobs, and wakes the workers to see that the instance
// is stopping.
func (d *desk) stop() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.dropWaiting()
	d.jobReady.Broadcast()
}

// toSettle returns the oldest outcomes. They stay on the desk until settled.
func (d *desk) toSettle() []store.Outcome {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.unsettled[:store.SettleSize(d.unsettled)]
}

func (d *desk) settled(n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.unsettled) > maxUnsettled {
		d.roomMade.raise()
	}
	d.unsettled = slices.Delete(d.unsettled, 0, n)
}
