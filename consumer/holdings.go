package consumer

import (
	"slices"
	"time"

	"github.com/fanlist/fanlist/internal/store"
)

// This file is the desk's side of the lease: what the instance believes that it
// holds, and until when.

// extend records a lease that Redis granted no earlier than at.
func (d *desk) extend(at time.Time, granted time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.extendLocked(at, granted)
}

func (d *desk) extendLocked(at time.Time, granted time.Duration) {
	if granted > d.lease && d.arriving+len(d.waiting)+d.busy+len(d.unsettled) == 0 {
		// The longer lease of an idle instance: its next claim comes first.
		d.validUntil, d.renewAt = at.Add(granted), at.Add(granted*3/5)
		return
	}
	d.validUntil, d.renewAt = at.Add(d.lease), at.Add(d.lease/3)
	if time.Since(at) > d.lease/3 {
		d.concluded.raise() // the keeper is not expecting a renewal this soon
	}
	if len(d.waiting) > 0 {
		d.jobReady.Signal()
	}
}

func (d *desk) renewalTime() time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.renewAt
}

// fence cancels the running handlers if the lease has run out, and returns how
// long to wait before looking again. Their results still count if Redis turns
// out to have kept the lease.
func (d *desk) fence() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	if left := time.Until(d.validUntil); left > 0 {
		return min(left, d.lease)
	}
	d.cancelLocked(ErrLeaseLost)
	return d.lease / 2
}

func (d *desk) cancelHandlers(cause error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.cancelLocked(cause)
}

func (d *desk) cancelLocked(cause error) {
	for i := range d.seats {
		if s := &d.seats[i]; s.cancel != nil {
			s.cancel(cause)
		}
	}
}

// fallOutOfStep has the fetcher compare the holdings with Redis.
func (d *desk) fallOutOfStep() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.outOfStep = true
	d.roomMade.raise()
}

// held returns every ID on the desk, for comparing with Redis.
func (d *desk) held() []int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.outOfStep = false
	var ids []int64
	for _, j := range d.waiting {
		ids = append(ids, j.ID)
	}
	for i := range d.seats {
		for _, j := range d.seats[i].jobs {
			if !slices.Contains(d.seats[i].disowned, j.ID) {
				ids = append(ids, j.ID)
			}
		}
	}
	for _, o := range d.unsettled {
		ids = append(ids, o.ID)
	}
	return ids
}

// disown forgets the messages that are no longer the instance's, and cancels
// their handlers. It must not run beside a settle.
func (d *desk) disown(lost func(id int64) bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waiting = slices.DeleteFunc(d.waiting, func(j job) bool {
		if !lost(j.ID) {
			return false
		}
		d.waitingBytes -= len(j.Payload)
		return true
	})
	for i := range d.seats {
		s := &d.seats[i]
		for _, j := range s.jobs {
			if lost(j.ID) {
				s.disowned = append(s.disowned, j.ID)
				s.cancel(ErrLeaseLost)
			}
		}
	}
	d.unsettled = slices.DeleteFunc(d.unsettled, func(o store.Outcome) bool { return lost(o.ID) })
}
